// Package textmode turns messages into the fields and bodies of GSM 07.05 text
// mode, and what a terminal types into TPDUs.
package textmode

import (
	"fmt"

	"qmitty/atparser"
	"qmitty/charset"
	"qmitty/pdumode"
)

// Use is the result code that a message is shown in. Each has its own fields.
type Use uint8

// The uses.
const (
	Read        Use = iota // +CMGR
	List                   // +CMGL
	Unsolicited            // +CMT, +CDS and +CBM
)

// View holds the settings that decide how messages are shown.
type View struct {
	Charset charset.Set // +CSCS
	Details bool        // +CSDH
	// Guard, if set, tells which body lines would pass for a result code.
	// They get a leading space, the first line excepted.
	Guard func(line []byte) bool
}

// Shown is a message in text mode.
type Shown struct {
	// Fields follow the result code's name and, where it has them, <index> and <stat>.
	Fields  string
	HasBody bool
	Body    []byte
	// Dropped counts the characters that the terminal's set lacks.
	Dropped int

	length int
}

// Message shows a PDU. One that cannot be decoded is shown as 8-bit data.
func (v View) Message(pdu pdumode.PDU, direction pdumode.Direction, use Use) Shown {
	message, err := pdumode.Decode(pdu.TPDU(), direction)
	if err != nil {
		message = pdumode.Opaque(pdu.TPDU())
	}
	switch m := message.(type) {
	case pdumode.Submit:
		return v.submit(m, pdu.SMSC(), use)
	case pdumode.StatusReport:
		return Shown{Fields: fmt.Sprintf(`%d,%d,%s,"%s","%s",%d`,
			m.First, m.Reference, v.Address(m.Recipient), m.Submitted, m.Discharged, m.Status)}
	case pdumode.Command:
		return v.command(m, use)
	}
	return v.deliver(message.(pdumode.Deliver), pdu.SMSC(), use)
}

// Address returns an address and its type as two fields.
func (v View) Address(address pdumode.Address) string {
	return fmt.Sprintf("%s,%d", v.Quote(address.String()), address.Type)
}

// Quote returns text as a string field in the terminal's character set.
func (v View) Quote(text string) string {
	encoded, _ := v.Charset.Encode(text)
	return atparser.Quote(encoded)
}

func (v View) deliver(m pdumode.Deliver, smsc pdumode.Address, use Use) Shown {
	shown := v.userData(m.Data)
	shown.Fields = fmt.Sprintf(`%s,,"%s"`, v.Quote(m.From.String()), m.Time)
	switch {
	case v.Details && use == List:
		shown.Fields += fmt.Sprintf(",%d,%d", m.From.Type, shown.length)
	case v.Details:
		shown.Fields += fmt.Sprintf(",%d,%d,%d,%d,%s,%d",
			m.From.Type, m.First, m.Protocol, m.DCS, v.Address(smsc), shown.length)
	}
	return shown
}

func (v View) submit(m pdumode.Submit, smsc pdumode.Address, use Use) Shown {
	shown := v.userData(m.Data)
	shown.Fields = v.Quote(m.To.String()) + ","
	switch {
	case v.Details && use == List:
		shown.Fields += fmt.Sprintf(",,%d,%d", m.To.Type, shown.length)
	case use == List:
		shown.Fields += ","
	case v.Details:
		shown.Fields += fmt.Sprintf(",%d,%d,%d,%d,%s,%s,%d", m.To.Type, m.First, m.Protocol, m.DCS,
			Period{m.First.ValidityFormat(), m.Validity}, v.Address(smsc), shown.length)
	}
	return shown
}

func (v View) command(m pdumode.Command, use Use) Shown {
	fields := fmt.Sprintf("%d,%d", m.First, m.Type)
	if use == List || !v.Details {
		return Shown{Fields: fields}
	}
	shown := hexBody(m.Data)
	shown.Fields = fmt.Sprintf("%s,%d,%d,%s,%d", fields, m.Protocol, m.Subject, v.Address(m.To), shown.length)
	return shown
}

// Page shows a cell broadcast page.
func (v View) Page(p pdumode.Page, use Use) Shown {
	var shown Shown
	switch coding := p.DCS.Coding(); {
	case v.Charset == charset.UTF8 && coding != pdumode.Octets:
		shown = v.unicodeBody(p.Text())
	case coding == pdumode.Septets:
		shown = v.septetBody(p.Payload())
	default:
		shown = hexBody(p.Payload())
	}
	if use == List {
		shown.Fields = fmt.Sprintf("%d,%d,%d,%d", p.Serial, p.Channel, p.Number, p.Total)
	} else {
		shown.Fields = fmt.Sprintf("%d,%d,%d,%d,%d", p.Serial, p.Channel, p.DCS, p.Number, p.Total)
	}
	return shown
}
