package qmibackend

import (
	"errors"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
)

func (b *Backend) text(id qmi.MessageID) (string, error) {
	return ask(b, func(s *session) (string, error) { return s.dms.Text(id) })
}

// Manufacturer returns the name of the modem's maker.
func (b *Backend) Manufacturer() (string, error) { return b.text(dms.GetManufacturer) }

// Model returns the modem's model.
func (b *Backend) Model() (string, error) { return b.text(dms.GetModel) }

// Revision returns the firmware's version.
func (b *Backend) Revision() (string, error) { return b.text(dms.GetRevision) }

// SerialNumber returns the IMEI or, on a CDMA modem, the MEID or the ESN.
func (b *Backend) SerialNumber() (string, error) {
	return ask(b, func(s *session) (string, error) { return s.dms.SerialNumber() })
}

// OwnNumber returns the subscriber's phone number, which is empty if none is stored.
func (b *Backend) OwnNumber() (string, error) {
	number, err := b.text(dms.GetMSISDN)
	if _, locked := errors.AsType[*SIMError](err); qmi.Refused(err) && !locked {
		return "", nil
	}
	return number, err
}

// Online reports whether the radio is on.
func (b *Backend) Online() (bool, error) {
	mode, err := ask(b, func(s *session) (dms.OperatingMode, error) { return s.dms.Mode() })
	return mode == dms.Online, err
}

// SetOnline switches the radio on or off, unless it is so already.
func (b *Backend) SetOnline(on bool) error {
	if online, err := b.Online(); err != nil || online == on {
		return err
	}
	mode := dms.LowPower
	if on {
		mode = dms.Online
	}
	return b.do(func(s *session) error { return s.dms.SetMode(mode) })
}

// Restart reboots the modem, which accepts that only while it is offline.
func (b *Backend) Restart() error {
	return b.do(func(s *session) error {
		if err := s.dms.SetMode(dms.Offline); err != nil {
			return err
		}
		return s.dms.SetMode(dms.Reset)
	})
}

// Network returns the modem's standing in the network.
func (b *Backend) Network() (nas.Network, error) {
	return ask(b, func(s *session) (nas.Network, error) { return s.nas.Network() })
}

// Signal returns the received signal strength in dBm, or zero if there is none.
func (b *Backend) Signal() (int, error) {
	dBm, err := ask(b, func(s *session) (int, error) { return s.nas.Signal() })
	if qmi.Refused(err) { // as a modem without service answers
		return 0, nil
	}
	return dBm, err
}

// IMSRegistered reports whether messages can go over IMS.
func (b *Backend) IMSRegistered() (bool, error) {
	registered, err := ask(b, func(s *session) (bool, error) { return s.wms.IMSRegistered() })
	if qmi.Refused(err) { // as a modem without IMS answers
		return false, nil
	}
	return registered, err
}
