package dms

import (
	"time"

	"qmitty/qmibackend/qmi"
)

// GetTime reads the modem's clock.
const GetTime qmi.MessageID = 0x2F

// Epoch is where the modem's clock starts, and stands until a network sets it.
var Epoch = time.Date(1980, time.January, 6, 0, 0, 0, 0, time.UTC)

// Time returns the time by the modem's clock.
func (c Client) Time() (time.Time, error) {
	const (
		deviceTime qmi.TLVType = 0x01
		systemTime qmi.TLVType = 0x10
		userTime   qmi.TLVType = 0x11
	)
	response, err := c.Call(GetTime)
	if err != nil {
		return time.Time{}, err
	}
	for _, t := range []qmi.TLVType{userTime, systemTime} {
		f := response.Get(t)
		milliseconds := int64(f.U32()) | int64(f.U32())<<32
		if milliseconds != 0 && f.Err() == nil {
			return time.UnixMilli(Epoch.UnixMilli() + milliseconds).UTC(), nil
		}
	}
	f := response.Get(deviceTime)
	ticks := int64(f.U32()) | int64(f.U16())<<32 // of 1.25 ms
	return time.UnixMilli(Epoch.UnixMilli() + ticks*5/4).UTC(), f.Err()
}
