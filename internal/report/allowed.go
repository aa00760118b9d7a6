package report

import (
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// resultTLV is in every response.
const resultTLV qmi.TLVType = 0x02

// redact returns a copy of a message that holds nothing personal. Each TLV keeps its length, and
// becomes all zeros, which reads as an empty string or list, unless a rule of the allow-list keeps some of it.
func redact(m qmi.Message) qmi.Message {
	known := allowed(m.Service)[m.ID].of(m.Kind)
	original := m.TLVs
	m.TLVs = nil
	for _, tlv := range original {
		value := make([]byte, len(tlv.Value))
		c := &copier{from: tlv.Value, to: value}
		if m.Kind == qmi.Response && tlv.Type == resultTLV {
			c.keep(4)
		} else if apply := known[tlv.Type]; apply != nil {
			apply(c)
		}
		m.TLVs = append(m.TLVs, qmi.TLV{Type: tlv.Type, Value: value})
	}
	return m
}

// A rule goes through a TLV, copying what is harmless and writing placeholders for the rest.
type rule func(*copier)

type rules map[qmi.TLVType]rule

// messageRules keeps the rules for a request, its response and its indication apart, as one TLV number means different things in each.
type messageRules struct{ request, response, indication rules }

func (r messageRules) of(kind qmi.Kind) rules {
	switch kind {
	case qmi.Request:
		return r.request
	case qmi.Response:
		return r.response
	}
	return r.indication
}

// allowed is the allow-list. A message or a TLV that is not here is zeroed.
func allowed(service qmi.Service) map[qmi.MessageID]messageRules {
	switch service {
	case qmi.CTL:
		return allowedInCTL()
	case qmi.WMS:
		return allowedInWMS()
	case qmi.DMS:
		return allowedInDMS()
	case qmi.NAS:
		return allowedInNAS()
	case qmi.UIM:
		return allowedInUIM()
	}
	return nil
}

func allowedInCTL() map[qmi.MessageID]messageRules {
	client := rules{0x01: keep(2)}
	return map[qmi.MessageID]messageRules{
		qmi.GetVersionInfo:  {response: rules{0x01: list(1, 5)}},
		qmi.AllocateClient:  {request: rules{0x01: keep(1)}, response: client},
		qmi.ReleaseClient:   {request: client, response: client},
		qmi.ClientRevoked:   {indication: client},
		qmi.ClientIDInvalid: {indication: client},
	}
}

func allowedInWMS() map[qmi.MessageID]messageRules {
	octet := keep(1)
	routes := rules{0x01: list(2, 4), 0x10: octet}
	switches := rules{0x10: octet, 0x11: octet, 0x12: octet, 0x13: octet, 0x14: octet, 0x15: octet, 0x16: octet}
	smsc := rules{0x01: serviceCentre}
	return map[qmi.MessageID]messageRules{
		wms.EventReport: {
			request:    rules{0x10: octet},
			indication: rules{0x10: keep(5), 0x11: transferredMessage, 0x12: octet, 0x16: octet},
		},
		wms.RawSend: {
			request:  rules{0x01: rawMessage(0), 0x10: keep(2), 0x11: octet, 0x12: octet, 0x13: octet},
			response: rules{0x01: keep(2), 0x10: keep(2), 0x11: octet, 0x12: keep(3), 0x13: octet, 0x14: octet},
		},
		wms.RawWrite:              {request: rules{0x01: rawMessage(1), 0x10: octet}, response: rules{0x01: keep(4)}},
		wms.RawRead:               {request: rules{0x01: keep(5), 0x10: octet, 0x11: octet}, response: rules{0x01: rawMessage(1)}},
		wms.ModifyTag:             {request: rules{0x01: keep(6), 0x10: octet}},
		wms.Delete:                {request: rules{0x01: octet, 0x10: keep(4), 0x11: octet, 0x12: octet}},
		wms.GetMessageProtocol:    {response: rules{0x01: octet}},
		wms.ListMessages:          {request: rules{0x01: octet, 0x10: octet, 0x11: octet}, response: rules{0x01: list(4, 5)}},
		wms.SetRoutes:             {request: routes},
		wms.GetRoutes:             {response: routes},
		wms.GetSMSCAddress:        {response: smsc},
		wms.SetSMSCAddress:        {request: rules{0x01: number, 0x10: keep(3)}},
		wms.SMSCAddressInd:        {indication: smsc},
		wms.GetStoreMaxSize:       {request: rules{0x01: octet, 0x10: octet}, response: rules{0x01: keep(4), 0x10: keep(4)}},
		wms.SendAck:               {request: rules{0x01: keep(6), 0x10: keep(2), 0x11: keep(2), 0x12: octet}, response: rules{0x10: octet}},
		wms.MemoryFullInd:         {indication: rules{0x01: keep(2)}},
		wms.GetDomainPref:         {response: rules{0x01: octet}},
		wms.IndicationRegister:    {request: switches},
		wms.GetIndicationRegister: {response: switches},
		wms.GetTransportLayerInfo: {response: rules{0x10: octet, 0x11: keep(2)}},
		wms.GetTransportRegInfo:   {response: rules{0x10: octet}},
		wms.TransportRegInfoInd:   {indication: rules{0x01: octet}},
		wms.BindSubscription:      {request: rules{0x01: octet}},
		wms.GetServiceReadyStatus: {response: rules{0x10: octet, 0x11: keep(4)}},
		wms.ServiceReadyInd:       {indication: rules{0x01: keep(4)}},
	}
}

func allowedInDMS() map[qmi.MessageID]messageRules {
	named := messageRules{response: rules{0x01: productName}}
	numbered := messageRules{response: rules{0x01: number, 0x10: number, 0x11: number, 0x12: number}}
	unlock := messageRules{request: rules{0x01: pins}, response: rules{0x10: keep(2)}}
	return map[qmi.MessageID]messageRules{
		dms.GetManufacturer:  named,
		dms.GetModel:         named,
		dms.GetRevision:      named,
		dms.GetMSISDN:        numbered,
		dms.GetIDs:           numbered,
		dms.GetICCID:         numbered,
		dms.GetIMSI:          numbered,
		dms.VerifyPIN:        unlock,
		dms.UnblockPIN:       unlock,
		dms.GetPINStatus:     {response: rules{0x11: keep(3), 0x12: keep(3)}},
		dms.GetOperatingMode: {response: rules{0x01: keep(1), 0x10: keep(2), 0x11: keep(1)}},
		dms.SetOperatingMode: {request: rules{0x01: keep(1)}},
		dms.BindSubscription: {request: rules{0x01: keep(4)}},
	}
}

func allowedInNAS() map[qmi.MessageID]messageRules {
	status := keep(3)
	return map[qmi.MessageID]messageRules{
		nas.RegisterIndications:    {request: rules{0x13: keep(1), 0x18: keep(1)}},
		nas.LimitSystemInfo:        {request: rules{0x01: keep(8)}},
		nas.BindSubscription:       {request: rules{0x01: keep(1)}},
		nas.GetSignalStrength:      {response: rules{0x01: keep(2)}},
		nas.GetSelectionPreference: {response: rules{0x11: keep(2), 0x16: keep(1)}},
		nas.GetSignalInfo: {
			response: rules{0x10: keep(3), 0x11: keep(8), 0x12: keep(1), 0x13: keep(3), 0x14: keep(6), 0x17: keep(4)},
		},
		nas.ServingSystem: {
			response: rules{
				0x01: keepThenList(4), 0x10: keep(1), 0x12: keepThenList(4), 0x21: keep(5), 0x27: keep(5),
				0x1C: areaOrCell, 0x1D: areaOrCell, 0x24: areaOrCell,
			},
			indication: rules{0x01: keepThenList(4), 0x10: keep(1), 0x12: keepThenList(4), 0x22: keep(5), 0x29: keep(5)},
		},
		nas.GetSystemInfo: {response: rules{
			0x10: status, 0x11: status, 0x12: status, 0x13: status, 0x14: status, 0x4A: status,
			0x17: systemDetails, 0x18: systemDetails, 0x19: systemDetails, 0x4B: systemDetails,
		}},
	}
}

func allowedInUIM() map[qmi.MessageID]messageRules {
	unlock := messageRules{request: rules{0x01: application, 0x02: pins}, response: rules{0x10: keep(2)}}
	return map[qmi.MessageID]messageRules{
		uim.ReadTransparent: {
			request:  rules{0x01: application, 0x02: keepThenList(2), 0x03: keep(4)},
			response: rules{0x10: keep(2), 0x11: cardFile},
		},
		uim.VerifyPIN:                 unlock,
		uim.UnblockPIN:                unlock,
		uim.ChangeProvisioningSession: {request: rules{0x01: keep(2), 0x10: application}},
		uim.RegisterEvents:            {request: rules{0x01: keep(4)}},
		uim.GetCardStatus:             {response: rules{0x10: cardStatus}},
		uim.CardStatusInd:             {indication: rules{0x10: cardStatus}},
	}
}
