package terminal

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"qmitty/charset"
	"qmitty/internal/cdma"
	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/internal/ussd"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// peerVector is a message from the tests of gammu, ModemManager, oFono, Android or libosmocore. A nil field is not stated.
type peerVector struct {
	Kind, Source, Hex, CSMP string
	// Known, if set, is the reason why qmitty may differ.
	Known                                     string
	Address, SMSC, Time, Text, Data, Contains *string
	Voicemail                                 *int
	Flash                                     *bool
	Parts                                     []string
	// Head is a page's serial number, channel, coding scheme, number and total, or the first two of these.
	Head []int
}

// peerCheck takes one vector through a port, and collects how the result differs.
type peerCheck struct {
	*rig
	vector      peerVector
	differences []string
}

var peerChecks = map[string]func(*peerCheck){
	"send":         (*peerCheck).send,
	"cdma-send":    (*peerCheck).sendCDMA,
	"split":        (*peerCheck).split,
	"stored":       (*peerCheck).store,
	"receive":      (*peerCheck).receive,
	"cdma-receive": (*peerCheck).receive,
	"page":         (*peerCheck).page,
	"cdma-page":    (*peerCheck).page,
	"umts-page":    (*peerCheck).page,
	"etws-primary": (*peerCheck).page,
	"ussd":         (*peerCheck).ussdReply,
	"ussd-packed":  (*peerCheck).ussdRequest,
}

func TestPeersVectors(t *testing.T) {
	for i, vector := range testkit.Vectors[peerVector](t, "peer-vectors.json") {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			check, found := peerChecks[vector.Kind]
			if !found {
				t.Fatalf("no check for the kind %q", vector.Kind)
			}
			personality := "standard"
			if strings.HasPrefix(vector.Kind, "cdma") {
				personality = "cdma"
			}
			withRig(t, personality, func(r *rig) {
				r.want(r.ask(`AT+CMGF=1;+CSDH=1;+CSCS="UTF-8";+CSCB=1;+CNMI=2,0,1`+"\r"), "OK")
				c := &peerCheck{rig: r, vector: vector}
				check(c)
				switch {
				case len(c.differences) > 0 && vector.Known == "":
					r.Errorf("%s:\n%s", vector.Source, strings.Join(c.differences, "\n"))
				case len(c.differences) > 0:
					r.Logf("%s differs, as is known: %s", vector.Source, vector.Known)
				}
			})
		})
	}
}

// compare notes a difference, unless the vector does not state the value.
func compare[Value comparable](c *peerCheck, name string, got Value, want *Value) {
	if want != nil && got != *want {
		c.differences = append(c.differences, fmt.Sprintf("%s is %#v, want %#v", name, got, *want))
	}
}

// submit types the vector's text at the prompt of a command.
func (c *peerCheck) submit(command string) {
	c.ask(fmt.Sprintf("AT%s=%q\r", command, *cmp.Or(c.vector.Address, new("1234"))))
	c.ask(*c.vector.Text + "\x1a")
}

// send compares the octets that reach the network, apart from the reference, which is the modem's to choose.
func (c *peerCheck) send() {
	c.ask("AT+CSMP=" + c.vector.CSMP + "\r")
	c.submit("+CMGS")
	sent := c.sent()
	if len(sent) != 1 {
		c.Fatalf("sent %v", sent)
	}
	got := pdumode.PDU(testkit.Hex(c, sent[0].Raw)).TPDU()
	want := pdumode.PDU(testkit.Hex(c, c.vector.Hex))
	got[1] = want.TPDU()[1]
	compare(c, "the TPDU", fmt.Sprintf("%X", got), new(fmt.Sprintf("%X", want.TPDU())))
	if c.vector.SMSC == nil {
		return
	}
	// A send leaves the service centre to the modem, so its encoding shows only in a stored message.
	c.ask(fmt.Sprintf("AT+CSCA=%q\r", *c.vector.SMSC))
	c.submit("+CMGW")
	_, stored := c.read("AT+CMGF=0;+CMGR=1\r", "+CMGR: ")
	compare(c, "the service centre", pdumode.PDU(testkit.Hex(c, stored)).WithTPDU(nil).Hex(), new(want.WithTPDU(nil).Hex()))
}

// sendCDMA compares the octets that reach the network, apart from the message id.
func (c *peerCheck) sendCDMA() {
	c.ask("AT+CSMP=1\r") // no validity period
	c.submit("+CMGS")
	got, err := cdma.Decode(testkit.Hex(c, c.sent()[0].Raw))
	c.must(err)
	got.Bearer.Identifier.ID = 0
	octets, err := got.Encode()
	c.must(err)
	compare(c, "the message", fmt.Sprintf("%X", octets), &c.vector.Hex)
}

func (c *peerCheck) split() {
	c.submit("+CMGS")
	var parts []string
	for _, sent := range c.sent() {
		parts = append(parts, sent.Text)
	}
	compare(c, "the split", fmt.Sprintf("%q", parts), new(fmt.Sprintf("%q", c.vector.Parts)))
}

// read returns the fields and the body of the one message that a command line shows.
func (c *peerCheck) read(line, lead string) (fields []string, body string) {
	answer := c.ask(line)
	_, shown, found := strings.Cut(answer, lead)
	if !found {
		c.Fatalf("%q gave %q", line, answer)
	}
	heading, body, _ := strings.Cut(strings.TrimSuffix(shown, "\r\n\r\nOK\r\n"), "\r\n")
	fields, err := csv.NewReader(strings.NewReader(heading)).Read()
	c.must(err)
	return fields, body
}

func (c *peerCheck) store() {
	c.ask(fmt.Sprintf("AT+CMGF=0;+CMGW=%d\r", len(pdumode.PDU(testkit.Hex(c, c.vector.Hex)).TPDU())))
	c.ask(c.vector.Hex + "\x1a")
	fields, _ := c.read("AT+CMGF=1;+CMGR=1\r", "+CMGR: ")
	compare(c, "the recipient", fields[1], c.vector.Address)
	compare(c, "the service centre", fields[len(fields)-3], c.vector.SMSC)
}

func (c *peerCheck) receive() {
	if c.vector.Voicemail != nil && *c.vector.Voicemail == 0 { // or there would be nothing to switch off
		c.ctl("voicemail", "1")
	}
	c.ctl("pdu", fmt.Sprint("--cdma=", c.vector.Kind == "cdma-receive"), c.vector.Hex)
	indexes, _ := c.read(`AT+CPMS="MT";+CMGL="ALL"`+"\r", "+CMGL: ")
	fields, body := c.read("AT+CMGR="+indexes[0]+"\r", "+CMGR: ")
	compare(c, "the sender", fields[1], c.vector.Address)
	compare(c, "the time", fields[3][:len("yy/MM/dd,hh:mm:ss")], c.vector.Time)
	compare(c, "the service centre", fields[8], c.vector.SMSC)
	compare(c, "being of class 0", fields[7] == "16" || fields[7] == "24", c.vector.Flash)
	if c.vector.Text != nil && strings.Contains(*c.vector.Text, "\f") { // UTF-8 replaces it, as it would clear a terminal's screen
		_, digits := c.read(`AT+CSCS="UCS2";+CSDH=0;+CMGR=`+indexes[0]+"\r", "+CMGR: ")
		body = charset.DecodeUCS2(testkit.Hex(c, digits))
	}
	c.compareBody(body)
	indicators, _ := c.read("AT+CIND?\r", "+CIND: ")
	compare(c, "voice mail", bit(indicators[slices.Index(indicatorNames, "voicemail")] == "1"), c.vector.Voicemail)
}

func (c *peerCheck) compareBody(body string) {
	compare(c, "the text", body, c.vector.Text)
	compare(c, "the data", body, c.vector.Data)
	if c.vector.Contains != nil && !strings.Contains(body, *c.vector.Contains) {
		compare(c, "the text", body, c.vector.Contains)
	}
}

// page has the modem hand the vector over in place of a simulated warning, and reads all the pages that come of it.
func (c *peerCheck) page() {
	octets := testkit.Hex(c, c.vector.Hex)
	transfer := func(format wms.Format) qmi.TLV { return qmi.NewTLV(0x11, 1).U32(0).U8(byte(format)).Long(octets) }
	handedOver := map[string]qmi.TLV{
		"page":         transfer(wms.FormatBroadcast),
		"cdma-page":    transfer(wms.FormatCDMA),
		"umts-page":    qmi.NewTLV(0x13, byte(wms.UMTSWarning)).Long(octets),
		"etws-primary": qmi.NewTLV(0x13, byte(wms.PrimaryWarning)).Long(octets),
	}
	c.setQuirk(func(m *qmi.Message) bool {
		if m.Service == qmi.WMS && m.Kind == qmi.Indication && m.ID == wms.EventReport {
			m.TLVs = qmi.TLVs{handedOver[c.vector.Kind]}
		}
		return true
	})
	c.ctl("broadcast", "--warning", "Replaced")
	c.pass(time.Second)
	pages := strings.Count(c.fakePort.read(), "+CBMI")
	c.ask(`AT+CPMS="BM"` + "\r")
	var head []string
	var whole bytes.Buffer
	for index := 1; index <= pages; index++ {
		fields, body := c.read(fmt.Sprintf("AT+CMGR=%d\r", index), "+CMGR: ")
		whole.WriteString(body)
		if index == 1 {
			head = fields[1:][:len(c.vector.Head)]
		}
	}
	compare(c, "the heading", fmt.Sprint(head), new(fmt.Sprint(c.vector.Head)))
	c.compareBody(whole.String())
}

// ussdPort returns a further port that has USSD, with its notices on. Close the exchange before the test ends.
func (c *peerCheck) ussdPort() (*fakePort, *ussd.Exchange) {
	exchange := ussd.Start(ussd.Config{Modem: c.box.Modem, Log: c.logger()})
	p := newFakePort("USSD")
	config := Config{Port: p, Mailbox: c.box, Profiles: c.profiles, Settled: c.settled, USSD: exchange, Log: c.logger()}
	c.terminals.Go(func() { Run(c.ctx, config) })
	p.setOpen(true)
	p.ask(`ATE0+CSCS="UTF-8";+CUSD=1` + "\r")
	return p, exchange
}

func (c *peerCheck) ussdReply() {
	p, exchange := c.ussdPort()
	defer exchange.Close()
	if _, err := c.modem.Steer([]string{"ussd", *c.vector.Text}); err != nil {
		c.differences = append(c.differences, err.Error())
		return
	}
	c.pass(time.Second)
	_, shown, _ := strings.Cut(p.read(), `+CUSD: 0,"`)
	text, scheme, _ := strings.Cut(shown, `",`)
	if scheme == "72\r\n" {
		text = charset.DecodeUCS2(testkit.Hex(c, text))
	}
	compare(c, "the text", text, c.vector.Text)
}

func (c *peerCheck) ussdRequest() {
	p, exchange := c.ussdPort()
	defer exchange.Close()
	p.ask(fmt.Sprintf("AT+CUSD=1,%q,15\r", c.vector.Hex))
	c.pass(time.Second)
	compare(c, "the request", c.modem.Inspect().USSD.Last, c.vector.Text)
}

// sent returns the messages that have reached the network.
func (c *peerCheck) sent() (sent []simulator.Sent) {
	c.must(json.Unmarshal([]byte(c.ctl("sent", "--json")), &sent))
	return sent
}
