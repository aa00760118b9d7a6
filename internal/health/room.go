package health

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// nearlyFullPercent is the share of a store's slots from which it draws a warning.
const nearlyFullPercent = 90

const deleteAdvice = "have the client delete what it has read, or send AT+CMGD=1,3"

func (s Subject) measureRoom() mailbox.Room {
	if s.hasDaemon() {
		return s.Mailbox.MeasureRoom()
	}
	// With no daemon, nobody has chosen a store for arrivals yet, so either may be it.
	room := mailbox.Room{ForArrivals: sms.MT.Parts()}
	for _, storage := range []wms.Storage{wms.NV, wms.SIM} {
		use := mailbox.StoreUse{Store: sms.Store(StoreName(storage))}
		use.Used, use.Total, use.Err = s.Modem.Occupancy(storage)
		room.Stores = append(room.Stores, use)
	}
	return room
}

// withRoutedStore says which store takes new messages under --shared, where the other program's routes decide that.
func (e examination) withRoutedStore(room mailbox.Room) mailbox.Room {
	for _, route := range e.Routes {
		if e.Shared && storesMessage(route) && e.isForOrdinaryMessages(route) {
			room.ForArrivals = []sms.Store{sms.Store(StoreName(route.Storage))}
		}
	}
	return room
}

// judgeRoom gives a verdict on each store that holds ordinary messages, and one more if new
// messages are short of room. SR and BM cannot run full, as their oldest entries give way.
func judgeRoom(room mailbox.Room) []Verdict {
	whole := judgeWholeRoom(room)
	whole.Check = RoomCheck
	var verdicts []Verdict
	for _, use := range room.Stores {
		forArrivals := slices.Contains(room.ForArrivals, use.Store)
		if !use.Store.InModem() && !forArrivals {
			continue
		}
		verdict := judgeStore(use)
		verdict.Check = Check("store " + use.Store)
		_, blamesSIM := errors.AsType[*qmibackend.SIMError](use.Err)
		verdict.Secondary = blamesSIM || forArrivals && whole.Level == Critical
		verdicts = append(verdicts, verdict)
	}
	if whole.Level != OK {
		verdicts = append(verdicts, whole)
	}
	return verdicts
}

func judgeStore(use mailbox.StoreUse) Verdict {
	detail := fmt.Sprintf("%d of %d used", use.Used, use.Total)
	switch {
	case use.Err != nil:
		return CannotTell(use.Err)
	case use.Total == 0:
		return ok(detail)
	case use.Used >= use.Total:
		return warning("full, "+detail, deleteAdvice)
	case use.Used*100 >= use.Total*nearlyFullPercent:
		return warning("nearly full, "+detail, deleteAdvice)
	}
	return ok(detail)
}

func judgeWholeRoom(room mailbox.Room) Verdict {
	if room.Unsaved > 0 {
		detail := fmt.Sprintf("messages that only memory holds, and a restart would lose: %d", room.Unsaved)
		return critical(detail, "delete messages, or make room on the state folder's disk")
	}
	if full := fullStores(room, room.ForArrivals); full != nil && !takesDirectly(room) && !room.OverflowTakesArrivals {
		detail := "the store for new messages is full: " + strings.Join(full, " and ")
		return critical(detail, "the network holds new messages until some are deleted; "+deleteAdvice)
	}
	if room.Overflow > 0 {
		detail := fmt.Sprintf("messages in the overflow, as their store did not take them: %d", room.Overflow)
		return warning(detail, "clients find them at the end of the store; have them read and deleted")
	}
	return ok("")
}

// takesDirectly reports whether a client gets new messages although their store is full.
// That needs a free slot in ME or SM all the same: with none, a Quectel EC20 refuses every message.
func takesDirectly(room mailbox.Room) bool {
	return room.Direct && fullStores(room, sms.MT.Parts()) == nil
}

// fullStores describes those of the given stores that exist, if all of them are known to be full.
func fullStores(room mailbox.Room, stores []sms.Store) (full []string) {
	for _, use := range room.Stores {
		switch {
		case !slices.Contains(stores, use.Store):
		case use.Err != nil || use.Used < use.Total:
			return nil
		case use.Total > 0:
			full = append(full, fmt.Sprintf("%s has %d of %d used", use.Store, use.Used, use.Total))
		}
	}
	return full
}
