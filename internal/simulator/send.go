package simulator

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"qmitty/internal/cdma"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// maxSent is how many sent messages the network remembers.
const maxSent = 1000

// Sent is a message that the network has taken.
type Sent struct {
	Reference pdumode.Reference `json:"reference"`
	Format    string            `json:"format"`
	To        string            `json:"to"`
	Text      string            `json:"text,omitempty"`
	// Header and Data are in hex. Data is for what is not text.
	Header   string `json:"header,omitempty"`
	Data     string `json:"data,omitempty"`
	Command  bool   `json:"command,omitempty"`
	Report   bool   `json:"report"`
	KeepLink bool   `json:"keep_link"`
	// Raw is the message as the host gave it, in hex.
	Raw string `json:"raw"`
}

func (s Sent) String() string {
	line := fmt.Sprintf("%d %s %s %q", s.Reference, s.Format, s.To, s.Text)
	if s.Header != "" {
		line += " header=" + s.Header
	}
	if s.Data != "" {
		line += " data=" + s.Data
	}
	if s.Command {
		line += " command"
	}
	if s.Report {
		line += " report"
	}
	if s.KeepLink {
		line += " keep-link"
	}
	return line + " raw=" + s.Raw
}

// outcome is how a send is to fail.
type outcome struct {
	failure qmi.Error
	tlvs    qmi.TLVs
	silent  bool
}

// linkOptions checks the optional TLVs of a send, and reports whether they ask to keep the radio link open for another.
func (m *Modem) linkOptions(r *request, format wms.Format) (keep bool, failure qmi.Error) {
	dedicated := r.optional(0x10).Bool()
	followOn := r.optional(0x11).Bool()
	seconds := r.optional(0x12)
	timer := time.Duration(seconds.U8()) * time.Second
	overIMS := r.optional(0x13).Bool()
	switch {
	case timer > wms.LinkTime:
		return false, qmi.ErrInvalidArgument
	case r.TLVs.Get(0x16).Present() && !seconds.Present():
		return false, qmi.ErrMissingArgument
	case overIMS && m.network.ims == nil:
		return false, qmi.ErrInvalidOperation
	case format == wms.FormatCDMA:
		return dedicated && followOn, 0
	default:
		return timer > 0, 0
	}
}

func imsFlag(flag *qmi.Fields) wms.IMS {
	switch {
	case !flag.Present():
		return wms.IMSUnstated
	case flag.Bool():
		return wms.IMSYes
	}
	return wms.IMSNo
}

func (m *Modem) canSend(raw wms.Raw, message pdumode.Message, ims wms.IMS) qmi.Error {
	_, incoming := message.(pdumode.Deliver)
	mode := raw.Format.Mode()
	switch {
	case incoming:
		return qmi.ErrEncoding
	case m.network.sending:
		return qmi.ErrInvalidOperation
	case mode == wms.Mode3GPP && m.card.accessError() != 0:
		return qmi.ErrDeviceNotReady
	case !m.registered(), m.phone && m.network.packetOnly && ims != wms.IMSYes:
		return qmi.ErrNetworkNotReady
	case mode != m.network.radioMode() && (ims == wms.IMSNo || mode != m.network.mode()):
		return qmi.ErrNetworkUnsupported
	case mode == wms.Mode3GPP && raw.Data[0] == 0 && m.smsc == "":
		return qmi.ErrSMSCAddress
	}
	return 0
}

func (m *Modem) rawSend(r *request) (qmi.TLVs, qmi.Error) {
	data := r.required(0x01)
	raw := wms.Raw{Format: wms.Format(data.U8()), Data: data.Long()}
	keepLink, badOption := m.linkOptions(r, raw.Format)
	message, failure := m.checkRaw(raw, pdumode.FromMobile)
	if failure = cmp.Or(r.check(), badOption, failure); failure == 0 {
		failure = m.canSend(raw, message, imsFlag(r.TLVs.Get(0x13)))
	}
	if failure != 0 {
		return nil, failure
	}
	planned := m.network.nextSend
	m.network.nextSend = outcome{}
	m.network.sending = true
	r.deferred = true
	boot := m.boots
	finish := func() {
		if m.boots != boot {
			return
		}
		m.network.sending = false
		if planned.failure == 0 {
			reference := m.submit(raw, message, keepLink)
			if !m.noSendID {
				planned.tlvs = qmi.TLVs{qmi.NewTLV(0x01).U16(uint16(reference))}
			}
		}
		if !planned.silent {
			m.respond(r, planned.tlvs, planned.failure)
		}
		m.deliverNext()
	}
	if m.network.delay == 0 {
		finish()
	} else {
		m.after(m.network.delay, finish)
	}
	return answer()
}

// describe fills in what a message says of itself.
func describe(message pdumode.Message) (sent Sent) {
	switch m := message.(type) {
	case pdumode.Submit:
		sent = Sent{
			Reference: m.Reference,
			To:        m.To.String(),
			Text:      m.Data.Text(),
			Header:    fmt.Sprintf("%X", []byte(m.Data.Header())),
			Report:    m.First&pdumode.ReportRequest != 0,
		}
		if m.Data.Coding == pdumode.Octets {
			sent.Data = fmt.Sprintf("%X", m.Data.Payload())
		}
	case pdumode.Command:
		sent = Sent{Reference: m.Reference, To: m.To.String(), Command: true, Data: fmt.Sprintf("%X", m.Data)}
	}
	return sent
}

// submit takes a message into the network, and returns the reference that it went with.
func (m *Modem) submit(raw wms.Raw, message pdumode.Message, keepLink bool) pdumode.Reference {
	sent := describe(message)
	sent.Format = "3gpp"
	sent.KeepLink = keepLink
	sent.Raw = fmt.Sprintf("%X", raw.Data)
	if raw.Format == wms.FormatCDMA {
		sent.Format = "3gpp2"
	} else if !m.noSendID { // the modem numbers the message, whatever the host put
		m.network.reference++
		sent.Reference = m.network.reference
	}
	m.network.sent = append(m.network.sent[max(0, len(m.network.sent)+1-maxSent):], sent)
	if m.config.OnSent != nil {
		m.config.OnSent(sent)
	}
	submit, isSubmit := message.(pdumode.Submit)
	if !isSubmit || m.config.Quiet {
		return sent.Reference
	}
	// A full queue loses these, as a network would let them expire.
	if own, isOwn := m.ownAddress(submit.To); isOwn {
		_ = m.enqueue(arrival{raw: m.loopBack(raw, submit, own)})
	}
	if sent.Report {
		_ = m.enqueue(arrival{raw: m.statusReport(raw.Format.Mode(), submit.To, sent.Reference, 0)})
	}
	return sent.Reference
}

// ownAddress reports whether a recipient is the modem itself, and gives its number in full.
// A replayed modem also has the stand-in number of its report.
func (m *Modem) ownAddress(to pdumode.Address) (own pdumode.Address, isOwn bool) {
	const nationalDigits = 10
	numbers := []string{OwnNumber}
	if m.replay != nil {
		numbers = append(numbers, m.replay.ownNumber)
	}
	for _, number := range numbers {
		if len(to.Value) >= nationalDigits && strings.HasSuffix(number, to.Value) {
			own, err := pdumode.ParseAddress(number, 0)
			return own, err == nil
		}
	}
	return pdumode.Address{}, false
}

// loopBack turns a message to the modem's own number into its delivery.
func (m *Modem) loopBack(raw wms.Raw, submit pdumode.Submit, own pdumode.Address) wms.Raw {
	if raw.Format == wms.Format3GPP {
		return m.raw3GPP(pdumode.Deliver{
			First: pdumode.NoMoreMessages | submit.First&(pdumode.ReportRequest|pdumode.ReplyPath), From: own,
			Protocol: submit.Protocol, DCS: submit.DCS, Time: pdumode.NewTimestamp(m.Now()), Data: submit.Data,
		})
	}
	original, _ := cdma.Decode(raw.Data)
	delivery, _ := cdma.FromGSM(pdumode.Deliver{From: own, Time: pdumode.NewTimestamp(m.Now())}, original.Bearer.Identifier.ID)
	delivery.Teleservice = original.Teleservice
	delivery.Bearer.UserData = original.Bearer.UserData
	delivery.Bearer.Identifier.HasHeader = original.Bearer.Identifier.HasHeader
	return rawCDMA(delivery)
}
