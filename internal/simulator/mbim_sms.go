package simulator

import (
	"qmitty/internal/mbim"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// In MBIM mode the firmware has an SMS client of its own, behind MBIM's native SMS service. It acknowledges
// whatever is handed to it, and tells the host of arrivals. The simulation does not answer its Read, Send or Delete.

// nativeBanks is the order in which MBIM's one store numbers the slots of WMS, from 1.
var nativeBanks = []wms.Bank{
	{Storage: wms.SIM, Mode: wms.Mode3GPP}, {Storage: wms.NV, Mode: wms.Mode3GPP},
	{Storage: wms.SIM, Mode: wms.ModeCDMA}, {Storage: wms.NV, Mode: wms.ModeCDMA},
}

func (m *Modem) nativeIndex(bank wms.Bank, index uint32) uint32 {
	first := 1
	for _, earlier := range nativeBanks {
		if earlier == bank {
			break
		}
		first += len(m.banks[earlier])
	}
	return uint32(first) + index
}

// storeFlags reports the store as full once an ordinary message would be refused.
func (m *Modem) storeFlags() mbim.StoreFlags {
	slots := m.banks[wms.Bank{Storage: m.routes[pdumode.NoClass].Storage, Mode: m.network.mode()}]
	if slots != nil && used(slots) == len(slots) {
		return mbim.StoreFull
	}
	return 0
}

func (m *Modem) smsConfig() []byte {
	const pduFormat, noCDMASize = 0, 0
	capacity := 0
	for _, slots := range m.banks {
		capacity += len(slots)
	}
	return mbim.Structure([]uint32{mbimBool(m.card.accessError() == 0), pduFormat, uint32(capacity), noCDMASize}, mbimStrings(m.smsc))
}

func (m *Modem) indicateNativeSMS(command mbim.Command, buffer []byte) {
	if !m.noNativeIndications {
		m.indicateMBIM(command, buffer)
	}
}

func (m *Modem) announceStoredNatively(bank wms.Bank, index uint32) {
	if m.SpeaksMBIM() {
		status := mbim.StoreStatus{Flags: mbim.NewMessage | m.storeFlags(), Index: m.nativeIndex(bank, index)}
		m.indicateNativeSMS(mbim.SMSStoreStatus, status.Encode())
	}
}

// handOverNatively gives the host a message that is in no store. MBIM has another form for CDMA, which is not simulated.
func (m *Modem) handOverNatively(raw wms.Raw) {
	if m.SpeaksMBIM() && raw.Format == wms.Format3GPP {
		m.indicateNativeSMS(mbim.SMSRead, mbim.EncodeRecords([]mbim.Record{{Index: mbim.NotStored, Status: mbim.RecordNew, PDU: raw.Data}}))
	}
}
