// Package listing decodes stored messages for 'qmitty ctl list', and joins the parts of long ones.
package listing

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"qmitty/charset"
	"qmitty/internal/escape"
	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// Kind says what a stored entry is.
type Kind string

// The kinds. A damaged message shows the fields that are still whole.
const (
	Incoming  Kind = "incoming"
	Outgoing  Kind = "outgoing"
	Report    Kind = "report"
	Broadcast Kind = "broadcast"
	Damaged   Kind = "damaged"
)

// Location is where AT commands find a message, or one part of it.
type Location struct {
	Store sms.Store `json:"store"`
	Index int       `json:"index"`
}

// Message is a whole message, as far as its parts are stored.
type Message struct {
	// Location is that of the first part.
	Location
	Kind Kind `json:"kind"`
	// Status is unread, read, unsent or sent. A message with one unread part is unread.
	Status  string           `json:"status"`
	From    string           `json:"from,omitempty"`
	To      string           `json:"to,omitempty"`
	Channel *pdumode.Channel `json:"channel,omitempty"`
	// Time is the service centre's time stamp.
	Time time.Time `json:"time,omitzero"`
	Text string    `json:"text"`
	// Data is 8-bit content, or what cannot be decoded, in hex.
	Data  string     `json:"data,omitempty"`
	Parts []Location `json:"parts"`
	// Missing holds the numbers of the parts that are in no store, counted from 1.
	Missing []int `json:"missing_parts,omitempty"`

	// markedText is Text with gapMark where parts are missing.
	markedText string
}

// gapMark keeps a reader from taking the text around a missing part for one sentence.
const gapMark = "[...]"

var statusNames = map[wms.Tag]string{wms.Unread: "unread", wms.Read: "read", wms.Unsent: "unsent", wms.Sent: "sent"}

// Join decodes the items, and returns each message once, at the place of its earliest item.
func Join(items []mailbox.Item) []Message {
	parts := make([]*part, len(items))
	for i, item := range items {
		parts[i] = decode(item)
		parts[i].position = i
	}
	groups := group(parts)
	slices.SortStableFunc(groups, func(a, b []*part) int { return cmp.Compare(firstPosition(a), firstPosition(b)) })
	messages := make([]Message, len(groups))
	for i, parts := range groups {
		messages[i] = merge(parts)
	}
	return messages
}

func firstPosition(parts []*part) int {
	return slices.MinFunc(parts, func(a, b *part) int { return cmp.Compare(a.position, b.position) }).position
}

// maxPartGap is the longest time between two parts of a message. It keeps a new message from joining the remains of an old one.
const maxPartGap = 24 * time.Hour

// group puts together the parts of each message. A sender uses a reference again after 256 long messages or a restart.
// So the parts are taken in the order of their time stamps, and each joins the latest group that lacks its number.
func group(parts []*part) (groups [][]*part) {
	slices.SortStableFunc(parts, func(a, b *part) int { return a.Time.Compare(b.Time) })
	candidates := map[series][]int{}
	for _, p := range parts {
		at := len(groups)
		for _, i := range candidates[p.series] {
			hasNumber := slices.ContainsFunc(groups[i], func(other *part) bool { return other.number == p.number })
			if !hasNumber && p.Time.Sub(groups[i][0].Time) <= maxPartGap {
				at = i
			}
		}
		if at == len(groups) {
			groups = append(groups, nil)
			if p.series.total > 1 {
				candidates[p.series] = append(candidates[p.series], at)
			}
		}
		groups[at] = append(groups[at], p)
	}
	return groups
}

func merge(parts []*part) Message {
	slices.SortFunc(parts, func(a, b *part) int { return cmp.Compare(a.number, b.number) })
	message := parts[0].Message
	message.markedText = message.Text // Only a status report has a text by now.
	var payload []byte
	previous := 0
	for i, p := range parts {
		if p.number > previous+1 {
			message.markedText += gapMark
		}
		previous = p.number
		message.Parts = append(message.Parts, p.Location)
		if p.Status == statusNames[wms.Unread] || p.Status == statusNames[wms.Unsent] {
			message.Status = p.Status
		}
		// Some senders cut a text in the middle of a character, so neighbours are decoded together.
		payload = append(payload, p.data.Payload()...)
		if i+1 == len(parts) || !p.continuesIn(parts[i+1]) {
			message.addContent(p.data, payload)
			payload = nil
		}
	}
	if previous < parts[0].series.total {
		message.markedText += gapMark
	}
	for number := 1; number <= parts[0].series.total; number++ {
		if !slices.ContainsFunc(parts, func(p *part) bool { return p.number == number }) {
			message.Missing = append(message.Missing, number)
		}
	}
	return message
}

// addContent decodes a payload that has the coding and the alphabet of data.
func (m *Message) addContent(data pdumode.UserData, payload []byte) {
	var text string
	switch data.Coding {
	case pdumode.Septets:
		text = data.Header().Alphabet().Decode(payload)
	case pdumode.UCS2:
		text = charset.DecodeUCS2(payload)
	case pdumode.Octets:
		m.Data += strings.ToUpper(hex.EncodeToString(payload))
	}
	m.Text += text
	m.markedText += text
}

// String gives a heading and then the text. Each line of the text is indented, so that a sender cannot forge a heading.
func (m Message) String() string {
	var text strings.Builder
	fmt.Fprintln(&text, escape.Line(m.heading()))
	if m.Text != "" {
		for line := range strings.SplitSeq(strings.ReplaceAll(m.markedText, "\r\n", "\n"), "\n") {
			fmt.Fprintf(&text, "    %s\n", escape.Line(line))
		}
	}
	if m.Data != "" {
		fmt.Fprintf(&text, "    hex %s\n", m.Data)
	}
	return text.String()
}

func (m Message) heading() string {
	places := make([]string, len(m.Parts))
	for i, at := range m.Parts {
		places[i] = fmt.Sprintf("%s %d", at.Store, at.Index)
	}
	words := []string{strings.Join(places, ", "), m.Status}
	if m.Kind != Incoming && m.Kind != Outgoing {
		words = append(words, string(m.Kind))
	}
	switch {
	case m.From != "":
		words = append(words, "from "+m.From)
	case m.To != "":
		words = append(words, "to "+m.To)
	case m.Channel != nil:
		words = append(words, fmt.Sprint("channel ", *m.Channel))
	}
	if !m.Time.IsZero() {
		words = append(words, m.Time.Format("2006-01-02 15:04:05 -07:00"))
	}
	if len(m.Missing) > 0 {
		words = append(words, fmt.Sprint("missing parts ", m.Missing))
	}
	return strings.Join(words, "  ")
}
