package qmibackend

import (
	"errors"
	"fmt"
	"time"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func (s *session) indication(m qmi.Message) {
	if m.Service == qmi.CTL {
		s.controlIndication(m)
		return
	}
	if !s.holds(m.Service, m.Client) {
		return
	}
	type kind struct {
		service qmi.Service
		id      qmi.MessageID
	}
	emit := s.backend.emit
	switch (kind{m.Service, m.ID}) {
	case kind{qmi.WMS, wms.EventReport}:
		s.eventReport(m.TLVs)
	case kind{qmi.WMS, wms.MemoryFullInd}:
		emit(MemoryFull{wms.FullStorage(m.TLVs)})
	case kind{qmi.WMS, wms.SMSCAddressInd}:
		emit(SMSCChanged{})
	case kind{qmi.WMS, wms.MessageWaitingInd}:
		emit(Voicemail{wms.VoicemailWaiting(m.TLVs)})
	case kind{qmi.WMS, wms.ServiceReadyInd}, kind{qmi.UIM, uim.CardStatusInd}:
		s.resync()
	case kind{qmi.WMS, wms.TransportRegInfoInd}, kind{qmi.NAS, nas.ServingSystem}, kind{qmi.NAS, nas.SystemInfoInd}:
		emit(NetworkChanged{})
	}
}

func (s *session) controlIndication(m qmi.Message) {
	switch named := m.TLVs.Get(0x01); m.ID {
	case qmi.Sync:
		// A modem that has just booted says this before we hold anything.
		if len(s.heldClients()) > 0 {
			s.forgotten("the modem has restarted")
		}
	case qmi.ClientRevoked, qmi.ClientIDInvalid:
		if service := qmi.Service(named.U8()); s.holds(service, qmi.ClientID(named.U8())) {
			s.disown(service)
			s.lose(fmt.Errorf("the modem has withdrawn our %s client", service))
		}
	}
}

func (s *session) eventReport(tlvs qmi.TLVs) {
	report, err := wms.DecodeEvent(tlvs)
	if report.Stored != nil {
		s.backend.emit(Stored{*report.Stored, report.IMS})
	}
	if report.Transfer != nil {
		err = errors.Join(err, s.transfer(*report.Transfer, report))
	}
	if report.Warning != nil {
		pages, warningErr := decodeWarning(*report.Warning)
		s.emitPages(pages, true)
		err = errors.Join(err, warningErr)
	}
	if err != nil {
		s.backend.config.Log.Warn().Err(err).Msg("skipped a malformed event report")
	}
}

func (s *session) emitPages(pages []pdumode.Page, warning bool) {
	for _, page := range pages {
		s.backend.emit(Broadcast{page, warning})
	}
}

// transfer announces a transferred message. Broadcasts claim to need an ack, but take none.
func (s *session) transfer(t wms.Transfer, report wms.Event) error {
	switch {
	case t.Format == wms.FormatBroadcast:
		pages, err := decodeWarning(wms.Warning{Type: wms.GSMWarning, Data: t.Data})
		s.emitPages(pages, false)
		return err
	case t.Format == wms.FormatCDMA && cdma.IsBroadcast(t.Data):
		pages, err := cdma.ToPages(t.Data)
		s.emitPages(pages, false)
		return err
	}
	raw := t.Raw
	if raw.Format == wms.Format3GPP { // a transfer comes without its service centre
		raw.Data = pdumode.NewPDU(reportedSMSC(report.SMSC), raw.Data)
	}
	event := Transferred{Content: translate(raw, time.Now())}
	if t.NeedsAck {
		event.Ack = &Ack{s, t, report.IMS}
	}
	s.backend.emit(event)
	return nil
}

func decodeWarning(warning wms.Warning) ([]pdumode.Page, error) {
	decode := pdumode.DecodePage
	switch warning.Type {
	case wms.UMTSWarning:
		return pdumode.DecodeUMTSPages(warning.Data)
	case wms.PrimaryWarning:
		decode = pdumode.DecodeWarning
	}
	page, err := decode(warning.Data)
	if err != nil {
		return nil, err
	}
	return []pdumode.Page{page}, nil
}

// reportedSMSC reads an address that may be text, or a type and semi-octets.
func reportedSMSC(octets []byte) pdumode.Address {
	const longest = 11
	if len(octets) > 1 && len(octets) <= longest && octets[0] >= 0x80 {
		return append(pdumode.PDU{byte(len(octets))}, octets...).SMSC()
	}
	address, _ := pdumode.ParseAddress(string(octets), 0)
	return address
}
