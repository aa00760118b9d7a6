package doctor

import "qmitty/internal/phone"

const volatileStoreCheck = "ME in RAM"

// checkVolatileStore names the risk of a modem that forgets its own store. served is the daemon that serves it, if any.
func (h *host) checkVolatileStore(served *daemon) {
	reason, volatile := phone.StoreIsVolatile(h.Root, h.Device)
	switch {
	case !volatile:
	case served == nil:
		h.add(volatileStoreCheck, warning(reason,
			"'qmitty serve' keeps ME on the disk instead, but not with --shared or --me-store modem"))
	case served.meOnDisk:
		h.add(volatileStoreCheck, fine(reason+"; qmitty keeps ME on the disk instead"))
	default:
		h.add(volatileStoreCheck, warning(reason+"; messages in ME are lost then, and deleted ones come back",
			"serve without --shared and --me-store modem, or have messages fetched as they arrive"))
	}
}
