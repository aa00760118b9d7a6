package pdumode_test

import (
	"strings"
	"testing"

	"qmitty/pdumode"
)

func TestEveryCutOfAUserDataKeepsTheOtherFields(t *testing.T) {
	const text = "Pump 3 has stopped"
	address := pdumode.Address{Type: pdumode.InternationalNumber, Value: "12025550123"}
	stamp := pdumode.Timestamp{0x03, 0x10, 0x20}
	_, septets := pdumode.EncodeText(text)
	data := pdumode.NewUserData(pdumode.Septets, nil, septets)
	for _, whole := range []pdumode.Message{
		pdumode.Deliver{From: address, Time: stamp, Data: data},
		pdumode.Submit{First: pdumode.TypeSubmit, To: address, Data: data},
	} {
		tpdu := whole.Encode()
		for missing := 1; missing <= len(data.Octets)+1; missing++ { // the last cut takes TP-UDL too
			got := fieldsOf(pdumode.Salvage(tpdu[:len(tpdu)-missing], pdumode.ToMobile))
			want := fieldsOf(whole)
			characters := max(0, len(data.Octets)-missing) * 8 / 7
			if got.address != want.address || got.time != want.time || got.data.Text() != text[:characters] {
				t.Errorf("a %s less %d octets gave %+v, %q", want.kind, missing, got, got.data.Text())
			}
		}
	}
}

func TestHalfASenderIsNoSender(t *testing.T) {
	tpdu := pdumode.Deliver{From: pdumode.Address{Type: pdumode.UnknownNumber, Value: strings.Repeat("7", 10)}}.Encode()
	for length := range len("\x00\x0A\x81\x77\x77\x77\x77\x77") {
		got := fieldsOf(pdumode.Salvage(tpdu[:length], pdumode.ToMobile))
		if got.address.Value != "" || len(got.data.Octets) != length {
			t.Errorf("%d octets gave %+v", length, got)
		}
	}
}
