package qmibackend

import (
	"errors"

	"qmitty/qmibackend/dms"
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
	if _, locked := errors.AsType[*SIMError](err); refused(err) && !locked {
		return "", nil
	}
	return number, err
}
