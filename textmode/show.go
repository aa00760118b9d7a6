// Package textmode turns messages into the fields and bodies of GSM 07.05 text
// mode, and what a terminal types into TPDUs.
package textmode

import (
	"fmt"

	"qmitty/atparser"
	"qmitty/charset"
	"qmitty/pdumode"
)

// Use says which result code a message is shown in. Each of them has its own list of fields.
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
	// Guard, if set, reports whether a client could take a line of a body for a result code. Such lines, except the first,
	// get a leading space.
	Guard func(line []byte) bool
}

// Message is [Display.Message] with no leniency.
func (v View) Message(pdu pdumode.PDU, direction pdumode.Direction, use Use) Shown {
	return Display{View: v}.Message(pdu, direction, use)
}

// Page is [Display.Page] with no leniency.
func (v View) Page(p pdumode.Page, use Use) Shown { return Display{View: v}.Page(p, use) }

// Address is [Display.Address] with no leniency.
func (v View) Address(address pdumode.Address) string { return Display{View: v}.Address(address) }

// Quote is [Display.Quote] with no leniency.
func (v View) Quote(text string) string { return Display{View: v}.Quote(text) }

// Display is a [View] that can be lenient: it then departs from the standard where that makes a message easier to read.
type Display struct {
	View
	// Lenient shows a similar letter for one that the character set lacks, leaves out user data headers unless Details is
	// set, and applies Guard to a first line too, if that looks like the heading of a message.
	Lenient bool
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

// Message shows a PDU. Of a damaged one it shows what [pdumode.Salvage] recovers.
func (d Display) Message(pdu pdumode.PDU, direction pdumode.Direction, use Use) Shown {
	message := pdumode.Salvage(pdu.TPDU(), direction)
	switch m := message.(type) {
	case pdumode.Submit:
		return d.submit(m, pdu.SMSC(), use)
	case pdumode.StatusReport:
		return Shown{Fields: fmt.Sprintf(`%d,%d,%s,"%s","%s",%d`,
			m.First, m.Reference, d.Address(m.Recipient), m.Submitted, m.Discharged, m.Status)}
	case pdumode.Command:
		return d.command(m, use)
	}
	return d.deliver(message.(pdumode.Deliver), pdu.SMSC(), use)
}

// Address returns an address and its type as two fields.
func (d Display) Address(address pdumode.Address) string {
	return fmt.Sprintf("%s,%d", d.Quote(address.String()), address.Type)
}

// Quote returns text as a string field in the terminal's character set.
func (d Display) Quote(text string) string {
	encoded, _ := d.encode(text)
	return atparser.Quote(encoded)
}

func (d Display) deliver(m pdumode.Deliver, smsc pdumode.Address, use Use) Shown {
	shown := d.userData(m.Data)
	shown.Fields = fmt.Sprintf(`%s,,"%s"`, d.Quote(m.From.String()), m.Time)
	switch {
	case d.Details && use == List:
		shown.Fields += fmt.Sprintf(",%d,%d", m.From.Type, shown.length)
	case d.Details:
		shown.Fields += fmt.Sprintf(",%d,%d,%d,%d,%s,%d",
			m.From.Type, m.First, m.Protocol, m.DCS, d.Address(smsc), shown.length)
	}
	return shown
}

func (d Display) submit(m pdumode.Submit, smsc pdumode.Address, use Use) Shown {
	shown := d.userData(m.Data)
	shown.Fields = d.Quote(m.To.String()) + ","
	switch {
	case d.Details && use == List:
		shown.Fields += fmt.Sprintf(",,%d,%d", m.To.Type, shown.length)
	case use == List:
		shown.Fields += ","
	case d.Details:
		shown.Fields += fmt.Sprintf(",%d,%d,%d,%d,%s,%s,%d", m.To.Type, m.First, m.Protocol, m.DCS,
			Period{Format: m.First.ValidityFormat(), Value: m.Validity}, d.Address(smsc), shown.length)
	}
	return shown
}

func (d Display) command(m pdumode.Command, use Use) Shown {
	fields := fmt.Sprintf("%d,%d", m.First, m.Type)
	if use == List || !d.Details {
		return Shown{Fields: fields}
	}
	shown := hexBody(m.Data)
	shown.Fields = fmt.Sprintf("%s,%d,%d,%s,%d", fields, m.Protocol, m.Subject, d.Address(m.To), shown.length)
	return shown
}

// Page shows a cell broadcast page.
func (d Display) Page(p pdumode.Page, use Use) Shown {
	shown := d.pageBody(p)
	if use == List {
		shown.Fields = fmt.Sprintf("%d,%d,%d,%d", p.Serial, p.Channel, p.Number, p.Total)
	} else {
		shown.Fields = fmt.Sprintf("%d,%d,%d,%d,%d", p.Serial, p.Channel, p.DCS, p.Number, p.Total)
	}
	return shown
}
