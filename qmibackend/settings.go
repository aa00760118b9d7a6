package qmibackend

import (
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// placeholderSMSC is the service centre that a CDMA modem shows. CDMA has no
// use for one, but gammu will not send without.
var placeholderSMSC = pdumode.Address{Type: pdumode.InternationalNumber, Value: "10000000000"}

// SMSC returns the service centre's address, which is empty if none is stored.
func (b *Backend) SMSC() (pdumode.Address, error) {
	return ask(b, func(s *session) (pdumode.Address, error) {
		number, addressType, err := s.wms.SMSC()
		if (refused(err) || err == nil && number == "") && s.format.choose() == wms.ModeCDMA {
			b.mu.Lock()
			defer b.mu.Unlock()
			return b.placeholder, nil
		}
		if err != nil && !qmi.Is(err, qmi.ErrNotProvisioned) {
			return pdumode.Address{}, err
		}
		if addressType < 0x80 {
			addressType = 0
		}
		return pdumode.ParseAddress(number, pdumode.AddressType(addressType))
	})
}

// SetSMSC stores the service centre's address.
func (b *Backend) SetSMSC(address pdumode.Address) error {
	return b.do(func(s *session) error {
		err := s.wms.SetSMSC(address.String(), uint8(address.Type))
		if refused(err) && s.format.choose() == wms.ModeCDMA {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.placeholder = address
			return nil
		}
		return err
	})
}

// Domain says whether messages go circuit-switched or packet-switched.
func (b *Backend) Domain() (wms.Domain, error) {
	return ask(b, func(s *session) (wms.Domain, error) { return s.wms.Domain() })
}

// SetDomain chooses whether messages go circuit-switched or packet-switched.
func (b *Backend) SetDomain(domain wms.Domain) error {
	return b.do(func(s *session) error { return s.wms.SetDomain(domain) })
}

// VoicemailWaiting reports whether voice messages are waiting.
func (b *Backend) VoicemailWaiting() (bool, error) {
	return ask(b, func(s *session) (bool, error) {
		response, err := s.wms.Call(wms.GetMessageWaiting)
		return wms.VoicemailWaiting(response), err
	})
}
