package nas

import "qmitty/qmibackend/qmi"

// Quality holds the measures of the signal on each radio. One that the modem does not give is nil.
type Quality struct {
	// GSM is the received strength in dBm.
	GSM  *int
	UMTS *UMTSQuality
	LTE  *LTEQuality
}

// UMTSQuality is the signal of a UMTS cell.
type UMTSQuality struct {
	// RSSI is in dBm. EcIo is the pilot's share of that, in half decibels below zero.
	RSSI, EcIo int
}

// LTEQuality is the reference signal of an LTE cell.
type LTEQuality struct {
	// RSRP is its power in dBm, and RSRQ its quality in dB.
	RSRP, RSRQ int
}

// Quality returns the measures of the signal. Old firmware gives only that of GSM.
func (c Client) Quality() (Quality, error) {
	response, err := c.Call(GetSignalInfo)
	if qmi.Unsupported(err) {
		return c.olderQuality()
	}
	if err != nil {
		return Quality{}, unlessNoService(err)
	}
	var quality Quality
	if dBm := rssi(response.Get(0x12)); dBm != 0 {
		quality.GSM = &dBm
	}
	umts := response.Get(0x13)
	if dBm := rssi(umts); dBm != 0 {
		quality.UMTS = &UMTSQuality{RSSI: dBm, EcIo: int(int16(umts.U16()))}
	}
	lte := response.Get(0x14)
	if rssi(lte) != 0 {
		quality.LTE = &LTEQuality{RSRQ: int(int8(lte.U8())), RSRP: int(int16(lte.U16()))}
	}
	return quality, nil
}

func (c Client) olderQuality() (Quality, error) {
	response, err := c.Call(GetSignalStrength)
	if err != nil {
		return Quality{}, unlessNoService(err)
	}
	f := response.Get(0x01)
	dBm := rssi(f)
	if dBm == 0 || Radio(f.U8()) != GSM {
		return Quality{}, nil
	}
	return Quality{GSM: &dBm}, nil
}
