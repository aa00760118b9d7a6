package qmibackend

import (
	"bytes"
	"errors"
	"slices"
	"sort"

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
		nas.GetSelectionPreference,
	},
	qmi.UIM:   {uim.ReadTransparent, uim.RegisterEvents, uim.GetCardStatus},
	qmi.VOICE: {voice.IndicationRegister, voice.BindSubscription},
}

func repeatable(request qmi.Message) bool {
	return slices.Contains(repeatables[request.Service], request.ID)
}

// deleteOnce looks whether a delete has worked if another program has taken its answer.
// A second one might remove the slot's next message.
func (s *session) deleteOnce(bank wms.Bank, index wms.Index) error {
	err := s.wms.Delete(bank, index)
	if !errors.Is(err, qmi.ErrSwallowed) {
		return err
	}
	entries, listErr := s.wms.List(bank)
	if listErr != nil || slices.ContainsFunc(entries, func(entry wms.Entry) bool { return entry.Index == index }) {
		return err
	}
	return nil
}

// writeOnce looks for its message in the store if another program has taken the answer.
func (s *session) writeOnce(storage wms.Storage, raw wms.Raw, tag wms.Tag) (wms.Index, error) {
	index, err := s.wms.Write(storage, raw, tag)
	if errors.Is(err, qmi.ErrSwallowed) {
		if index, found := s.find(wms.Bank{Storage: storage, Mode: raw.Format.Mode()}, raw, tag); found {
			return index, nil
		}
	}
	return index, err
}

// find takes the last among equal messages, as firmware fills a store from its start.
func (s *session) find(bank wms.Bank, raw wms.Raw, tag wms.Tag) (wms.Index, bool) {
	entries, err := s.wms.List(bank)
	if err != nil {
		return 0, false
	}
	sort.Slice(entries, func(i, j int) bool { return entries[i].Index > entries[j].Index })
	for _, entry := range entries {
		if entry.Tag != tag {
			continue
		}
		_, stored, err := s.read(bank, entry.Index, wms.IMSUnstated)
		if err == nil && bytes.Equal(stored.Data, raw.Data) {
			return entry.Index, true
		}
		if err != nil && !qmi.Refused(err) {
			break
		}
	}
	return 0, false
}
