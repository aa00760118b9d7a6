package qmibackend

import (
	"fmt"
	"strings"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/voice"
	"qmitty/qmibackend/wms"
)

var messageNames = map[qmi.Service]map[qmi.MessageID]string{
	qmi.CTL: {
		qmi.GetVersionInfo: "GetVersionInfo", qmi.AllocateClient: "AllocateClient", qmi.ReleaseClient: "ReleaseClient",
		qmi.ClientRevoked: "ClientRevoked", qmi.ClientIDInvalid: "ClientIDInvalid", qmi.Sync: "Sync",
	},
	qmi.WMS: {
		wms.EventReport: "EventReport", wms.RawSend: "RawSend", wms.RawWrite: "RawWrite", wms.RawRead: "RawRead",
		wms.ModifyTag: "ModifyTag", wms.Delete: "Delete", wms.GetMessageProtocol: "GetMessageProtocol",
		wms.ListMessages: "ListMessages", wms.SetRoutes: "SetRoutes", wms.GetRoutes: "GetRoutes",
		wms.GetSMSCAddress: "GetSMSCAddress", wms.SetSMSCAddress: "SetSMSCAddress", wms.GetStoreMaxSize: "GetStoreMaxSize",
		wms.SendAck: "SendAck", wms.SetRetryPeriod: "SetRetryPeriod", wms.SetRetryInterval: "SetRetryInterval",
		wms.SetBroadcastActivation: "SetBroadcastActivation", wms.SetBroadcastConfig: "SetBroadcastConfig",
		wms.GetBroadcastConfig: "GetBroadcastConfig", wms.MemoryFullInd: "MemoryFullInd", wms.GetDomainPref: "GetDomainPref",
		wms.SetDomainPref: "SetDomainPref", wms.GetMessageWaiting: "GetMessageWaiting", wms.MessageWaitingInd: "MessageWaitingInd",
		wms.SMSCAddressInd: "SMSCAddressInd", wms.IndicationRegister: "IndicationRegister",
		wms.GetTransportLayerInfo: "GetTransportLayerInfo", wms.GetTransportRegInfo: "GetTransportRegInfo",
		wms.TransportRegInfoInd: "TransportRegInfoInd", wms.BindSubscription: "BindSubscription",
		wms.GetIndicationRegister: "GetIndicationRegister", wms.GetServiceReadyStatus: "GetServiceReadyStatus",
		wms.ServiceReadyInd: "ServiceReadyInd",
	},
	qmi.DMS: {
		dms.GetManufacturer: "GetManufacturer", dms.GetModel: "GetModel", dms.GetRevision: "GetRevision",
		dms.GetMSISDN: "GetMSISDN", dms.GetIDs: "GetIDs", dms.VerifyPIN: "VerifyPIN",
		dms.UnblockPIN: "UnblockPIN", dms.GetPINStatus: "GetPINStatus", dms.GetOperatingMode: "GetOperatingMode",
		dms.SetOperatingMode: "SetOperatingMode", dms.GetICCID: "GetICCID", dms.GetIMSI: "GetIMSI",
		dms.BindSubscription: "BindSubscription", dms.GetTime: "GetTime",
	},
	qmi.NAS: {
		nas.RegisterIndications: "RegisterIndications", nas.GetSignalStrength: "GetSignalStrength", nas.ServingSystem: "ServingSystem",
		nas.BindSubscription: "BindSubscription", nas.GetSystemInfo: "GetSystemInfo", nas.SystemInfoInd: "SystemInfoInd",
		nas.GetSignalInfo: "GetSignalInfo", nas.GetSelectionPreference: "GetSelectionPreference", nas.LimitSystemInfo: "LimitSystemInfo",
	},
	qmi.VOICE: {
		voice.IndicationRegister: "IndicationRegister", voice.OriginateUSSD: "OriginateUSSD", voice.AnswerUSSD: "AnswerUSSD",
		voice.CancelUSSD: "CancelUSSD", voice.ReleaseUSSDInd: "ReleaseUSSDInd", voice.USSDInd: "USSDInd",
		voice.OriginateUSSDNoWait: "OriginateUSSDNoWait", voice.BindSubscription: "BindSubscription",
	},
	qmi.UIM: {
		uim.ReadTransparent: "ReadTransparent", uim.VerifyPIN: "VerifyPIN", uim.UnblockPIN: "UnblockPIN",
		uim.RegisterEvents: "RegisterEvents", uim.GetCardStatus: "GetCardStatus", uim.CardStatusInd: "CardStatusInd",
		uim.ChangeProvisioningSession: "ChangeProvisioningSession",
	},
}

// trace logs a message with its TLVs, except those that may hold a PIN, as a USSD request may.
func (b *Backend) trace(m qmi.Message) {
	if b.config.Traffic != nil {
		b.config.Traffic(m)
	}
	line := b.config.Log.Trace()
	if !line.Enabled() {
		return
	}
	name, known := messageNames[m.Service][m.ID]
	var tlvs []string
	for _, tlv := range m.TLVs {
		tlvs = append(tlvs, fmt.Sprintf("%02X=%X", uint8(tlv.Type), tlv.Value))
	}
	secret := m.Kind == qmi.Request && (strings.HasSuffix(name, "PIN") || strings.Contains(name, "USSD"))
	if secret || !known && m.Kind != qmi.Indication { // what we relay may hold a PIN or a password too
		tlvs = []string{"hidden"}
	}
	if m.Kind == qmi.Response {
		line = line.AnErr("result", m.TLVs.Err())
	}
	line.Uint8("client", uint8(m.Client)).Uint16("transaction", m.Transaction).Str("tlvs", strings.Join(tlvs, " ")).
		Msg("QMI " + Describe(m))
}

// Describe names a message with its direction, as in "-> WMS RawSend". A response has "<-" and an indication "<!".
func Describe(m qmi.Message) string {
	name, known := messageNames[m.Service][m.ID]
	if !known {
		name = fmt.Sprintf("0x%04X", uint16(m.ID))
	}
	arrows := [...]string{qmi.Request: "->", qmi.Response: "<-", qmi.Indication: "<!"}
	return fmt.Sprintf("%s %s %s", arrows[m.Kind], m.Service, name)
}
