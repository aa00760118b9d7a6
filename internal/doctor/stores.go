package doctor

import (
	"errors"
	"slices"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// storages are the modem's stores, ME first because it is the larger.
var storages = []wms.Storage{wms.NV, wms.SIM}

// storeWatch looks for a message among those stored since the watch began. It never reads an older one.
type storeWatch struct {
	modem *qmibackend.Backend
	// others are the slots known to hold other messages.
	others []qmibackend.Slot
}

func watchStores(modem *qmibackend.Backend) *storeWatch {
	w := &storeWatch{modem: modem}
	w.others, _ = w.list() // A message that cannot be listed now counts as new later.
	return w
}

// list returns the used slots of both stores. It skips a store that the modem refuses to list.
func (w *storeWatch) list() (slots []qmibackend.Slot, err error) {
	for _, storage := range storages {
		entries, err := w.modem.List(storage)
		if err != nil && !qmi.Refused(err) {
			return nil, err
		}
		for _, entry := range entries {
			slots = append(slots, entry.Slot)
		}
	}
	return slots, nil
}

// find returns the slots of the new messages that match.
func (w *storeWatch) find(match func(pdumode.PDU) bool) (found []qmibackend.Slot, err error) {
	slots, err := w.list()
	if err != nil {
		return nil, err
	}
	var others []qmibackend.Slot
	for _, slot := range slots {
		matches := false
		if !slices.Contains(w.others, slot) {
			if matches, err = w.holds(slot, match); err != nil {
				return nil, err
			}
		}
		if matches {
			found = append(found, slot)
		} else {
			others = append(others, slot)
		}
	}
	w.others = others
	return found, nil
}

// holds reports whether the message in a slot matches. An unread message stays unread.
func (w *storeWatch) holds(slot qmibackend.Slot, match func(pdumode.PDU) bool) (bool, error) {
	content, _, err := w.modem.Read(slot)
	if qmi.Refused(err) || errors.Is(err, qmibackend.ErrEmpty) {
		return false, nil
	}
	return err == nil && slices.ContainsFunc(content.Parts, match), err
}
