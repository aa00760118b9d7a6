package qmibackend

import (
	"slices"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/voice"
	"qmitty/qmibackend/wms"
)

// repeatables are the requests that only ask, or that set what a second one would
// set again. Any other is made once: a send, a write, a delete, an ack, a PIN.
var repeatables = map[qmi.Service][]qmi.MessageID{
	qmi.WMS: {
		wms.EventReport, wms.RawRead, wms.ModifyTag, wms.GetMessageProtocol, wms.ListMessages, wms.SetRoutes, wms.GetRoutes,
		wms.GetSMSCAddress, wms.SetSMSCAddress, wms.GetStoreMaxSize, wms.SetRetryPeriod, wms.SetRetryInterval,
		wms.SetBroadcastActivation, wms.SetBroadcastConfig, wms.GetBroadcastConfig, wms.GetDomainPref, wms.SetDomainPref,
		wms.GetMessageWaiting, wms.IndicationRegister, wms.GetTransportLayerInfo, wms.GetTransportRegInfo,
		wms.BindSubscription, wms.GetIndicationRegister, wms.GetServiceReadyStatus,
	},
	qmi.DMS: {
		dms.GetManufacturer, dms.GetModel, dms.GetRevision, dms.GetMSISDN, dms.GetIDs, dms.GetPINStatus,
		dms.GetOperatingMode, dms.GetICCID, dms.GetIMSI, dms.BindSubscription, dms.GetTime,
	},
	qmi.NAS: {
		nas.RegisterIndications, nas.GetSignalStrength, nas.ServingSystem, nas.BindSubscription, nas.GetSystemInfo, nas.GetSignalInfo,
		nas.GetSelectionPreference, nas.LimitSystemInfo,
	},
	qmi.UIM:   {uim.ReadTransparent, uim.RegisterEvents, uim.GetCardStatus},
	qmi.VOICE: {voice.IndicationRegister, voice.BindSubscription},
}

func repeatable(request qmi.Message) bool {
	return slices.Contains(repeatables[request.Service], request.ID)
}
