package qmibackend

import (
	"errors"
	"time"

	"qmitty/internal/cdma"
	"qmitty/internal/wake"
	"qmitty/pdumode"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// Indication turns what the modem announces into events.
func (s *session) Indication(m qmi.Message) {
	s.backend.indications.count(indicationName(m))
	switch m.Service {
	case qmi.WMS:
		s.messagingIndication(m)
	case qmi.VOICE:
		s.backend.voiceIndication(m)
	case qmi.UIM:
		if m.ID == uim.CardStatusInd {
			s.simChanged()
		}
	case qmi.NAS:
		if m.ID == nas.ServingSystem || m.ID == nas.SystemInfoInd {
			s.registrationChanged()
		}
	}
}

func (s *session) messagingIndication(m qmi.Message) {
	switch m.ID {
	case wms.EventReport:
		s.eventReport(m.TLVs)
	case wms.MemoryFullInd:
		s.backend.emit(MemoryFull{Storage: wms.FullStorage(m.TLVs)})
	case wms.SMSCAddressInd:
		s.backend.emit(SMSCChanged{})
	case wms.MessageWaitingInd:
		s.backend.emit(Voicemail{Waiting: wms.VoicemailWaiting(m.TLVs)})
	case wms.ServiceReadyInd:
		s.resync()
	case wms.TransportRegInfoInd:
		s.ims.invalidate()
		s.networkChanged()
	}
}

func (s *session) simChanged() {
	wake.Signal(s.starter.cardChanged)
	s.resync()
}

func (s *session) registrationChanged() {
	s.ims.networkChanged()
	s.networkChanged()
}

func (s *session) networkChanged() {
	s.format.invalidate()
	s.backend.emit(NetworkChanged{})
}

func (s *session) eventReport(tlvs qmi.TLVs) {
	report, err := wms.DecodeEvent(tlvs)
	if report.Stored != nil {
		s.backend.unread.note(*report.Stored, wms.Unread)
		s.backend.emit(Stored{place: *report.Stored, ims: report.IMS})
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
		s.backend.emit(Broadcast{Page: page, Warning: warning})
	}
}

// transfer announces a transferred message. A broadcast gets no ack, although the modem says that it needs one.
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
	// Where the routes are not ours, the client that has them acknowledges, and may announce the message too.
	ours := s.link.Traits().RoutesAreOurs
	var ack *Ack
	if t.NeedsAck && ours {
		ack = &Ack{session: s, transfer: t, ims: report.IMS}
	}
	if isType0(t.Raw) {
		s.type0.discard(ack)
		return nil
	}
	raw := t.Raw
	if raw.Format == wms.Format3GPP { // a transfer comes without its service centre
		raw.Data = pdumode.NewPDU(reportedSMSC(report.SMSC), raw.Data)
		if !ours && !s.backend.duplicates.isFirst(raw.Data, fromWMS) {
			return nil
		}
	}
	s.backend.emit(Transferred{Content: translate(raw, time.Now()), Ack: ack})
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
