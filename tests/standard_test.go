package tests

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const okFramed = "\r\nOK\r\n"

// exchange types a command with echo on, and expects these information lines and OK.
func (c *client) exchange(command string, lines ...string) {
	c.t.Helper()
	c.write(command + "\r")
	c.exactly(command + "\r")
	if len(lines) > 0 {
		c.exactly("\r\n" + strings.Join(lines, "\r\n") + "\r\n")
	}
	c.exactly(okFramed)
}

// The dialogues of 07.05 3.4.5. Where an example slips, the syntax tables hold;
// <alpha> is empty, and +CNMI offers more than the example's modem.
func TestExamplesOfReceiving(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, "--clock=1995-07-03T17:38:15+01:00")
	c := open(t, d.link, "AT+CMGF=1;+CSCB=1", "ATE1")
	c.exchange("AT+CNMI=?", "+CNMI: (0-3),(0-3),(0-3),(0-2),(0,1)")
	c.exchange("AT+CNMI=2,1,0,1,0")
	d.ctl("deliver", "--from=+358501234567", "This is the body of the message.")
	c.exactly("\r\n+CMTI: \"ME\",1\r\n")
	d.ctl("deliver", "--from=+358507654321", "This is the Mr. Jones testing")
	c.exactly("\r\n+CMTI: \"ME\",2\r\n")
	c.exchange("AT+CMGR=2", `+CMGR: "REC UNREAD","+358507654321",,"95/07/03,17:38:15+04"`, "This is the Mr. Jones testing")

	c.ok("AT+CMGR=1;+CMGD=2;+CMGW=\"+358501234567\"\rThis is the body of the reply.\x1a")
	c.exchange(`AT+CMGL="ALL"`,
		`+CMGL: 1,"REC READ","+358501234567",,"95/07/03,17:38:15+04"`, "This is the body of the message.",
		`+CMGL: 2,"STO UNSENT","+358501234567",,`, "This is the body of the reply.")

	c.exchange("AT+CNMI=,,1")
	var listing []string
	for i, text := range []string{"Weather in Finland", "Helsinki: cloudy", "Tampere: sunny"} {
		d.ctl("page", fmt.Sprintf("006400280F%d3%X", i+1, packed(text+"\r")))
		c.exactly(fmt.Sprintf("\r\n+CBMI: \"BM\",%d\r\n", i+1))
		listing = append(listing, fmt.Sprintf(`+CMGL: %d,"REC UNREAD",100,40,%d,3`, i+1, i+1), text)
	}
	c.exchange("AT+CNMI=2,,2,,0")
	c.write("AT+CPMS=\"BM\";+CMGL\r")
	c.exactly("AT+CPMS=\"BM\";+CMGL\r\r\n+CPMS: 3,255,2,255,2,255\r\n\r\n" + strings.Join(listing, "\r\n") + "\r\n" + okFramed)
}

// packed packs letters, digits and spaces, whose septets are their ASCII codes.
func packed(text string) (octets []byte) {
	var bits, count uint
	for _, c := range []byte(text) {
		bits |= uint(c) << count
		count += 7
		if count >= 8 {
			octets = append(octets, byte(bits))
			bits >>= 8
			count -= 8
		}
	}
	return append(octets, byte(bits))
}

// The dialogues of 07.05 3.5.7.
func TestExamplesOfSending(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, "--clock=1995-07-04T13:12:14+01:00")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1,0,1,0", "ATE1")
	c.exchange("AT+CNMI?", "+CNMI: 2,1,0,1,0")
	c.exchange("AT+CSMP=32,167,0,0")
	d.ctl("reference", "10")
	c.write("AT+CMGS=\"+358501234567\"\r")
	c.exactly("AT+CMGS=\"+358501234567\"\r\r\n> ")
	c.write("This the first line.\r")
	c.exactly("This the first line.\r\r\n> ")
	c.write("This is the last line.\x1a")
	c.exactly("This is the last line.\x1a\r\n+CMGS: 10\r\n" + okFramed)
	// The first octet is 6, not the example's 2: the network has no more messages.
	c.exactly("\r\n+CDS: 6,10,\"+358501234567\",145,\"95/07/04,13:12:14+04\",\"95/07/04,13:12:14+04\",0\r\n")

	c.exchange("AT+CSMP=17")
	c.exchange("AT+CPMS?", `+CPMS: "ME",0,255,"ME",0,255,"ME",0,255`)
	c.write("AT+CMGW=\"9501231234\"\rThis is the message body\x1a")
	c.exactly("AT+CMGW=\"9501231234\"\r\r\n> This is the message body\x1a\r\n+CMGW: 1\r\n" + okFramed)
	d.ctl("reference", "12")
	c.exchange("AT+CMSS=1", "+CMSS: 12")
	c.exchange("AT+CMGD=1")
	contains(t, d.ctl("sent"),
		`10 3gpp +358501234567 "This the first line.\rThis is the last line."`,
		`12 3gpp 9501231234 "This is the message body"`)
}

func TestCapturedTraffic(t *testing.T) {
	t.Parallel()
	modem := hostModem(t, simulator.Config{})
	requests := modem.requests()
	d := startDaemon(t, "--device", modem.link)
	c := open(t, d.link, "AT+CNMI=2,2,2")
	for i, capture := range testkit.Captures(t, "Raw Send", "request") {
		want := testkit.Hex(t, capture.Hex)
		pdu := want[13+3+3:]
		c.ok(fmt.Sprintf("AT+CMGS=%d\r%X\x1a", len(pdu)-1, pdu))
		got := requests(qmi.WMS, wms.RawSend)[i]
		got.Client = qmi.ClientID(capture.Meaning.Client)
		got.Transaction = uint16(capture.Meaning.Transaction)
		if !bytes.Equal(got.Encode(), want) {
			t.Errorf("sent %x, want %x", got.Encode(), want)
		}
	}
	inject := func(frame []byte) {
		_, err := modem.master.Write(frame)
		must(t, err)
	}
	for _, capture := range testkit.Captures(t, "", "") {
		frame := testkit.Hex(t, capture.Hex)
		if capture.Kind == "indication" {
			frame[5] = byte(qmi.EveryClient)
		}
		inject(frame)
		if capture.Service == "WMS" && capture.Message == "Event Report" {
			m, _ := qmi.Decode(frame)
			data := m.TLVs.Get(0x11).Rest()
			code := "+CMT: ,114\r\n00"
			if isBroadcast := data[5] == 7; isBroadcast {
				code = "+CBM: 88\r\n"
			}
			c.exactly(fmt.Sprintf("\r\n%s%X", code, data[8:len(data)-1])) // padding may change the last octet
			c.until("\r\n")
		}
	}
	c.ok("AT+CGMI")
	if strings.Contains(d.log.String(), "malformed") {
		t.Error("a captured frame was taken for malformed")
	}
	inject([]byte{0x01, 0xFF, 0x00, 0x80, 0x05, 0x01, 0x04, 0x00, 0x00, 0x01, 0x00, 0x03, 0x00, 0x11, 0xFF, 0xFF})
	c.ok("AT+CGMI")
	d.awaitLog(t, "skipped a malformed QMI frame")
}

func TestPublicPDUs(t *testing.T) {
	t.Parallel()
	type vector struct {
		Hex, Type, Address, Text string
		Locking                  string `json:"locking_shift"`
		Malformed                bool
	}
	d := startDaemon(t, "--personality=routes-ignored", "--strict")
	c := open(t, d.link, `AT+CSCS="UTF-8";+CPMS="TA","TA","TA";+CNMI=2,1,0,2`)
	for _, v := range testkit.Vectors[vector](t, "gsm-pdus.json") {
		pdu := testkit.Hex(t, v.Hex)
		if v.Type == "submit" {
			c.ok(fmt.Sprintf("AT+CMGF=0;+CPMS=\"TA\";+CMGW=%d\r%s\x1a", len(pdu)-1-int(pdu[0]), v.Hex))
		} else {
			d.ctl("pdu", v.Hex)
			c.until("I: ")
			c.ok("AT+CPMS=" + strings.TrimSuffix(c.until(","), ","))
		}
		if got := c.ok("AT+CMGF=0;+CMGR=1"); !strings.Contains(got, v.Hex[2+2*int(pdu[0]):]+"\r\n") {
			t.Errorf("%s reads as %q", v.Hex, got)
		}
		got := c.ok("AT+CMGF=1;+CMGR=1;+CMGD=1")
		if !v.Malformed && v.Locking == "" {
			contains(t, got, `"`+v.Address+`"`, strings.ReplaceAll(v.Text, "\f", "\uFFFD")+"\r\n")
		}
	}
}
