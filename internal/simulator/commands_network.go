package simulator

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"qmitty/charset"
	"qmitty/internal/options"
	"qmitty/pdumode"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/wms"
)

var errProtocol = errors.New("this personality lacks that protocol")

func defineCoverage(o *options.Set) Action {
	var state string
	o.Arg("STATE", "on, off, roaming or packet-only.", options.Choice(&state, "on", "off", "roaming", "packet-only"))
	return changeAction(func(m *Modem) {
		m.network.covered = state != "off"
		m.network.roaming = state == "roaming"
		m.network.packetOnly = state == "packet-only"
		m.networkChanged()
	})
}

var radioNames = map[string]nas.Radio{"gsm": nas.GSM, "umts": nas.UMTS, "lte": nas.LTE, "nr": nas.NR, "cdma": nas.CDMA}

func defineRadio(o *options.Set) Action {
	var radio nas.Radio
	o.Arg("KIND", "gsm, umts, lte, nr (5G) or cdma.", options.Named(&radio, radioNames))
	return lockedAction(func(m *Modem) error { return m.moveTo(radio, m.network.ims) })
}

var imsNames = map[string]*wms.Mode{"off": nil, "3gpp": new(wms.Mode3GPP), "3gpp2": new(wms.ModeCDMA)}

func defineIMS(o *options.Set) Action {
	var mode *wms.Mode
	o.Arg("FORMAT", "off, 3gpp or 3gpp2.", options.Named(&mode, imsNames))
	return lockedAction(func(m *Modem) error { return m.moveTo(m.network.radio, mode) })
}

func (m *Modem) moveTo(radio nas.Radio, ims *wms.Mode) error {
	target := network{radio: radio, ims: ims}
	if m.protocolError(target.radioMode()) != 0 || m.protocolError(target.mode()) != 0 {
		return errProtocol
	}
	m.network.radio = radio
	m.network.ims = ims
	m.networkChanged()
	return nil
}

func defineOperator(o *options.Set) Action {
	var name, alphabet string
	o.Arg("NAME", `"" for none.`, options.Text(&name))
	o.Flag("alphabet NAME", "How the firmware gives it: utf-8, gsm or ucs2 (utf-8).", options.Choice(&alphabet, "utf-8", "gsm", "ucs2"))
	return lockedAction(func(m *Modem) error {
		encoded, err := encodeName(name, alphabet)
		if err != nil {
			return err
		}
		if len(encoded) > math.MaxUint8 {
			return fmt.Errorf("the name takes %d octets, and QMI has room for %d", len(encoded), math.MaxUint8)
		}
		m.network.name = encoded
		m.networkChanged()
		return nil
	})
}

func encodeName(name, alphabet string) ([]byte, error) {
	if alphabet != "gsm" && alphabet != "ucs2" {
		return []byte(name), nil
	}
	coding, payload, err := encodeText(name, alphabet)
	if coding == pdumode.Septets {
		return charset.Pack(payload), err
	}
	for unit := range slices.Chunk(payload, 2) { // QMI is little-endian
		slices.Reverse(unit)
	}
	return payload, err
}
