package simulator

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// broadcastSettings says which broadcasts one protocol receives. An entry is two numbers and a
// flag: a range of channels for 3GPP, a category and a language for CDMA.
type broadcastSettings struct {
	active  bool
	entries []selection
}

type selection struct {
	first, second uint16
	selected      bool
}

func configTLV(mode wms.Mode) qmi.TLVType {
	if mode == wms.ModeCDMA {
		return 0x11
	}
	return 0x10
}

func (m *Modem) activateBroadcasts(r *request) (qmi.TLVs, qmi.Error) {
	f := r.required(0x01)
	mode := wms.Mode(f.U8())
	on := f.Bool()
	failure := cmp.Or(r.check(), m.protocolError(mode))
	if failure == 0 {
		m.broadcasts[mode].active = on
	}
	return nil, failure
}

func (m *Modem) configureBroadcasts(r *request) (qmi.TLVs, qmi.Error) {
	mode := wms.Mode(r.required(0x01).U8())
	var entries []selection
	list := r.required(configTLV(mode))
	list.Each(uint32(list.U16()), func() {
		entries = append(entries, selection{first: list.U16(), second: list.U16(), selected: list.Bool()})
	})
	failure := cmp.Or(m.protocolError(mode), r.check())
	if failure == 0 {
		m.broadcasts[mode].entries = entries
	}
	return nil, failure
}

func (m *Modem) broadcastConfig(r *request) (qmi.TLVs, qmi.Error) {
	mode := wms.Mode(r.required(0x01).U8())
	if failure := cmp.Or(r.check(), m.protocolError(mode)); failure != 0 {
		return nil, failure
	}
	settings := m.broadcasts[mode]
	list := qmi.NewTLV(configTLV(mode)).Bool(settings.active).U16(uint16(len(settings.entries)))
	for _, e := range settings.entries {
		list = list.U16(e.first).U16(e.second).Bool(e.selected)
	}
	return answer(list)
}

func (m *Modem) receives(mode wms.Mode, id uint16) bool {
	settings := m.broadcasts[mode]
	return settings.active && m.registered() && slices.ContainsFunc(settings.entries, func(e selection) bool {
		return e.selected && (id == e.first || mode == wms.Mode3GPP && id > e.first && id <= e.second)
	})
}

// broadcastPage sends a page with the ack indicator and transaction seen on real firmware.
func (m *Modem) broadcastPage(page []byte) {
	if m.receives(wms.Mode3GPP, binary.BigEndian.Uint16(page[2:])) {
		m.transfer(wms.Raw{Format: wms.FormatBroadcast, Data: page}, true, 0xFFFFFFFF)
	}
}

func (m *Modem) broadcast(body string, channel pdumode.Channel, warning bool) error {
	coding, payload := pdumode.EncodeText(body)
	if m.network.radioMode() == wms.ModeCDMA && !warning {
		data := pdumode.NewUserData(coding, nil, payload)
		if len(data.Octets) > pdumode.MaxUserData {
			return errors.New("the text is too long for one CDMA broadcast")
		}
		message, _ := m.cdmaDelivery(pdumode.Deliver{From: pdumode.Address{Type: pdumode.UnknownNumber}, Data: data})
		if m.receives(wms.ModeCDMA, uint16(channel)) {
			m.transfer(rawCDMA(cdma.Message{Kind: cdma.Broadcast, Category: new(uint16(channel)), Bearer: message.Bearer}), false, 0)
		}
		return nil
	}
	m.network.serial++
	pages, err := pdumode.NewPages(m.network.serial, channel, coding, payload)
	for _, page := range pages {
		// Like real firmware, leave the last page without its padding.
		size := len(pdumode.NewUserData(coding, nil, page.Payload()).Octets)
		octets := page.Encode()
		if page.Number == page.Total {
			octets = octets[:pdumode.PageHeader+size]
		}
		if warning {
			m.indicate(qmi.WMS, wms.EventReport, wantsMessages, qmi.NewTLV(0x13, byte(wms.GSMWarning)).Long(octets))
		} else {
			m.broadcastPage(octets)
		}
	}
	return err
}
