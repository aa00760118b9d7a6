package simulator

import (
	"cmp"
	"slices"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const (
	simSlots = 30
	nvSlots  = 255
	// maxRaw is the longest raw message that firmware takes.
	maxRaw = 255
)

type slot struct {
	tag wms.Tag
	raw wms.Raw
}

// bank returns the bank that a request names. The mode may be left out only
// where the firmware has one protocol.
func (m *Modem) bank(r *request, storage uint8, modeTLV qmi.TLVType) ([]*slot, qmi.Error) {
	mode := m.modes[0]
	if len(m.modes) > 1 || r.TLVs.Get(modeTLV).Present() {
		mode = wms.Mode(r.required(modeTLV).U8())
	}
	if failure := r.check(); failure != 0 {
		return nil, failure
	}
	return m.slots(wms.Bank{Storage: wms.Storage(storage), Mode: mode})
}

func (m *Modem) slots(bank wms.Bank) ([]*slot, qmi.Error) {
	failure := m.protocolError(bank.Mode)
	switch {
	case bank.Storage > wms.NV:
		return nil, qmi.ErrInvalidArgument
	case bank.Storage == wms.SIM && (m.card.accessError() != 0 || failure == qmi.ErrUnknown):
		return nil, qmi.ErrDeviceNotReady
	case failure == 0 && m.banks[bank] == nil:
		return nil, qmi.ErrDeviceUnsupported
	default:
		return m.banks[bank], failure
	}
}

func occupied(slots []*slot, index uint32, failure qmi.Error) qmi.Error {
	switch {
	case failure != 0:
		return failure
	case index >= uint32(len(slots)):
		return qmi.ErrInvalidIndex
	case slots[index] == nil:
		return qmi.ErrNoEntry
	}
	return 0
}

func (m *Modem) storeSize(r *request) (qmi.TLVs, qmi.Error) {
	slots, failure := m.bank(r, r.required(0x01).U8(), 0x10)
	if failure != 0 {
		return nil, failure
	}
	return answer(qmi.NewTLV(0x01).U32(uint32(len(slots))), qmi.NewTLV(0x10).U32(uint32(len(slots)-used(slots))))
}

func used(slots []*slot) (count int) {
	for _, s := range slots {
		if s != nil {
			count++
		}
	}
	return count
}

// list gives the highest index first. QMI promises no order, so a host must not depend on one.
func (m *Modem) list(r *request) (qmi.TLVs, qmi.Error) {
	filter := r.optional(0x10)
	tag := wms.Tag(filter.U8())
	slots, failure := m.bank(r, r.required(0x01).U8(), 0x11)
	if failure != 0 {
		return nil, failure
	}
	var count uint32
	var entries qmi.TLV
	for index, s := range slices.Backward(slots) {
		if s != nil && (!filter.Present() || s.tag == tag) {
			count++
			entries = entries.U32(uint32(index)).U8(byte(s.tag))
		}
	}
	return answer(qmi.NewTLV(0x01).U32(count).U8(entries.Value...))
}

func (m *Modem) rawRead(r *request) (qmi.TLVs, qmi.Error) {
	place := r.required(0x01)
	storage := place.U8()
	index := place.U32()
	slots, failure := m.bank(r, storage, 0x10)
	if failure = occupied(slots, index, failure); failure != 0 {
		return nil, failure
	}
	s := *slots[index]
	if m.readingMarks && s.tag == wms.Unread {
		slots[index].tag = wms.Read
	}
	if len(s.raw.Data) == 0 {
		return nil, qmi.ErrTPDUType
	}
	return answer(qmi.NewTLV(0x01, byte(s.tag), byte(s.raw.Format)).Long(s.raw.Data))
}

func (m *Modem) modifyTag(r *request) (qmi.TLVs, qmi.Error) {
	place := r.required(0x01)
	storage := place.U8()
	index := place.U32()
	tag := wms.Tag(place.U8())
	slots, failure := m.bank(r, storage, 0x10)
	if failure = occupied(slots, index, failure); failure != 0 {
		return nil, failure
	}
	if tag > wms.Unsent {
		return nil, qmi.ErrInvalidArgument
	}
	slots[index].tag = tag
	return answer()
}

func (m *Modem) delete(r *request) (qmi.TLVs, qmi.Error) {
	byIndex := r.optional(0x10)
	index := byIndex.U32()
	byTag := r.optional(0x11)
	tag := wms.Tag(byTag.U8())
	slots, failure := m.bank(r, r.required(0x01).U8(), 0x12)
	switch {
	case byIndex.Present() && byTag.Present():
		return nil, qmi.ErrInvalidArgument
	case byIndex.Present():
		if failure = occupied(slots, index, failure); failure == 0 {
			slots[index] = nil
		}
	default: // With neither an index nor a tag, every message is deleted.
		for i, s := range slots {
			if s != nil && (!byTag.Present() || s.tag == tag) {
				slots[i] = nil
			}
		}
	}
	m.retry()
	return nil, failure
}

// checkRaw decodes a message from the host, as firmware does before it takes one.
func (m *Modem) checkRaw(raw wms.Raw, direction pdumode.Direction) (message pdumode.Message, failure qmi.Error) {
	var err error
	switch {
	case raw.Format != wms.Format3GPP && raw.Format != wms.FormatCDMA:
		return nil, qmi.ErrInvalidArgument
	case len(raw.Data) > maxRaw:
		return nil, qmi.ErrArgumentTooLong
	case raw.Format == wms.Format3GPP:
		message, err = pdumode.Decode(pdumode.PDU(raw.Data).TPDU(), direction)
	default:
		_, err = cdma.Decode(raw.Data)
		message = cdma.ToGSM(raw.Data, m.Now())[0]
	}
	if err != nil {
		return nil, qmi.ErrEncoding
	}
	return message, m.protocolError(raw.Format.Mode())
}

func (m *Modem) rawWrite(r *request) (qmi.TLVs, qmi.Error) {
	data := r.required(0x01)
	storage := wms.Storage(data.U8())
	raw := wms.Raw{Format: wms.Format(data.U8()), Data: data.Long()}
	tagged := r.optional(0x10)
	tag := wms.Tag(tagged.U8())
	message, failure := m.checkRaw(raw, pdumode.Direction(tag.Outgoing()))
	if failure = cmp.Or(r.check(), failure); failure != 0 {
		return nil, failure
	}
	_, outgoing := message.(pdumode.Submit)
	switch {
	case !tagged.Present() && outgoing:
		tag = wms.Unsent
	case !tagged.Present():
		tag = wms.Unread
	case tag > wms.Unsent:
		return nil, qmi.ErrInvalidArgument
	}
	index, failure := m.store(storage, slot{tag: tag, raw: raw})
	if failure != 0 {
		return nil, failure
	}
	return answer(qmi.NewTLV(0x01).U32(index))
}

func (m *Modem) store(storage wms.Storage, s slot) (uint32, qmi.Error) {
	slots, failure := m.slots(wms.Bank{Storage: storage, Mode: s.raw.Format.Mode()})
	index := slices.Index(slots, nil)
	if index < 0 || failure != 0 {
		return 0, cmp.Or(failure, qmi.ErrStorageFull)
	}
	slots[index] = &s
	return uint32(index), 0
}

// keepStoreInRAM makes the modem's own memory behave as on a phone, where no later change reaches the flash.
func (m *Modem) keepStoreInRAM() {
	m.flash = map[wms.Bank][]*slot{}
	for bank, slots := range m.banks {
		if bank.Storage == wms.NV {
			m.flash[bank] = copySlots(slots)
		}
	}
}

func (m *Modem) reloadFromFlash() {
	for bank, slots := range m.flash {
		m.banks[bank] = copySlots(slots)
	}
}

func copySlots(slots []*slot) []*slot {
	copies := make([]*slot, len(slots))
	for i, s := range slots {
		if s != nil {
			copies[i] = &slot{tag: s.tag, raw: s.raw}
		}
	}
	return copies
}
