package listing

import (
	"fmt"
	"time"

	"qmitty/internal/mailbox"
	"qmitty/pdumode"
)

// part is one stored item, decoded. A short message is a series of one part.
type part struct {
	Message
	data   pdumode.UserData
	series series
	// number counts from 1 within the series, and position from 0 within the listing.
	number, position int
}

// series is what the parts of one long message have in common (23.040 9.2.3.24.1).
type series struct {
	kind             Kind
	address          string
	reference, total int
}

func decode(item mailbox.Item) *part {
	p := &part{Message: Message{Location: Location(item.Location), Status: statusNames[item.Tag]}}
	if item.Page != nil {
		p.setPage(*item.Page)
		return p
	}
	switch message := pdumode.Salvage(item.PDU.TPDU(), item.Direction()).(type) {
	case pdumode.Deliver:
		p.Kind = Incoming
		p.From = message.From.String()
		p.Time = timeOf(message.Time)
		p.setData(message.Data)
	case pdumode.Submit:
		p.Kind = Outgoing
		p.To = message.To.String()
		p.setData(message.Data)
	case pdumode.StatusReport:
		p.Kind = Report
		p.To = message.Recipient.String()
		p.Time = timeOf(message.Discharged)
		p.Text = fmt.Sprintf("message %d: %s (status %d)", message.Reference, outcomeOf(message.Status), message.Status)
	case pdumode.Command:
		p.Kind = Outgoing
		p.To = message.To.String()
		p.Data = item.PDU.Hex()
	}
	if _, err := pdumode.Decode(item.PDU.TPDU(), item.Direction()); err != nil {
		p.Kind = Damaged
	}
	return p
}

// timeOf returns the zero time for a stamp that names no real moment, or that is the placeholder of a damaged message.
func timeOf(stamp pdumode.Timestamp) time.Time {
	const day = 24 * 60 * 60
	if stamp == pdumode.Opaque(nil).Time {
		return time.Time{}
	}
	moment := stamp.Time()
	_, offset := moment.Zone()
	again := pdumode.NewTimestamp(moment)
	if [6]byte(again[:6]) != [6]byte(stamp[:6]) || offset <= -day || offset >= day {
		return time.Time{}
	}
	return moment
}

// outcomeOf names the ranges of 23.040 9.2.3.15.
func outcomeOf(status pdumode.Status) string {
	switch {
	case status < 0x20:
		return "delivered"
	case status < 0x40:
		return "not delivered yet"
	}
	return "failed"
}

func (p *part) setPage(page pdumode.Page) {
	p.Kind = Broadcast
	p.Channel = &page.Channel
	p.data = page.UserData()
	p.setSeries(fmt.Sprint(page.Channel), int(page.Serial), page.Total, page.Number)
}

func (p *part) setData(data pdumode.UserData) {
	p.data = data
	address := p.From + p.To
	if element := data.Header().Element(pdumode.Concatenation); len(element) == 3 {
		p.setSeries(address, int(element[0]), element[1], element[2])
	}
	if element := data.Header().Element(pdumode.Concatenation16); len(element) == 4 {
		p.setSeries(address, int(element[0])<<8|int(element[1]), element[2], element[3])
	}
}

// setSeries ignores an impossible numbering, as the standard asks.
func (p *part) setSeries(address string, reference int, total, number uint8) {
	if number >= 1 && number <= total {
		p.series = series{kind: p.Kind, address: address, reference: reference, total: int(total)}
		p.number = int(number)
	}
}

// continuesIn reports whether next follows p directly, and is written in the same way.
func (p *part) continuesIn(next *part) bool {
	sameAlphabet := p.data.Header().Alphabet() == next.data.Header().Alphabet()
	wholeUnits := p.data.Coding != pdumode.UCS2 || len(p.data.Payload())%2 == 0
	return next.number == p.number+1 && p.data.Coding == next.data.Coding && sameAlphabet && wholeUnits
}
