package mailbox

import (
	"bytes"
	"cmp"
	"slices"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Selection says which broadcasts are received, as +CSCB does.
type Selection struct {
	// Exclude turns the lists into those that are not wanted.
	Exclude  bool        `json:"exclude"`
	Channels []wms.Range `json:"channels"`
	Schemes  []wms.Range `json:"schemes"`
}

func contains(ranges []wms.Range, value uint16) bool {
	return slices.ContainsFunc(ranges, func(r wms.Range) bool { return r.Contains(value) })
}

// accepts takes a list that is left empty beside a full one as "any".
func (s Selection) accepts(page pdumode.Page) bool {
	channel, scheme := contains(s.Channels, uint16(page.Channel)), contains(s.Schemes, uint16(page.DCS))
	if s.Exclude {
		return !channel && !scheme
	}
	return (channel || scheme) && (channel || len(s.Channels) == 0) && (scheme || len(s.Schemes) == 0)
}

// ranges returns the channels that the modem must listen to. It cannot filter by scheme.
func (s Selection) ranges() (ranges []wms.Range) {
	if !s.Exclude && (len(s.Channels) > 0 || len(s.Schemes) == 0) {
		return s.Channels
	}
	next := 0
	for _, r := range slices.SortedFunc(slices.Values(s.Channels), func(a, b wms.Range) int { return cmp.Compare(a.First, b.First) }) {
		if int(r.First) > next {
			ranges = append(ranges, wms.Range{First: uint16(next), Last: r.First - 1})
		}
		next = max(next, int(r.Last)+1)
	}
	if next <= 0xFFFF {
		ranges = append(ranges, wms.Range{First: uint16(next), Last: 0xFFFF})
	}
	return ranges
}

// Select chooses the broadcasts to receive, for all ports.
func (m *Mailbox) Select(selection Selection) error {
	if err := m.Modem.SetChannels(selection.ranges()); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.selection = &selection
	return nil
}

// Selected returns the selection, and whether a client made it. Until one
// does, it is the modem's own.
func (m *Mailbox) Selected() (selection Selection, chosen bool, err error) {
	if own := m.chosen(); own != nil {
		return *own, true, nil
	}
	if selection.Channels, err = m.Modem.Channels(); qmi.Refused(err) {
		return Selection{}, false, nil
	}
	return selection, false, err
}

func (m *Mailbox) chosen() *Selection {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.selection
}

func (m *Mailbox) reselect() error {
	if selection := m.chosen(); selection != nil {
		return m.Modem.SetChannels(selection.ranges())
	}
	return nil
}

func (m *Mailbox) broadcast(b qmibackend.Broadcast) {
	if selection := m.chosen(); selection != nil && !b.Warning && !selection.accepts(b.Page) {
		return
	}
	message := Message{Tag: wms.Unread, Page: &b.Page}
	m.count(message)
	if m.offer(&Delivery{Message: message, mailbox: m}) {
		return
	}
	if h := m.keepPage(message); h != nil {
		m.announce(*h)
	}
}

// keepPage stores a page in place of the oldest if need be. It returns nil for
// a page that is there already: networks repeat them for hours.
func (m *Mailbox) keepPage(message Message) (kept *held) {
	octets := message.Octets()
	_ = m.shelves[BM].change(true, func(c *contents) error {
		if slices.ContainsFunc(c.Records, func(r record) bool { return bytes.Equal(r.Octets, octets) }) {
			return errUnchanged
		}
		c.Records = c.Records[max(0, len(c.Records)+1-ownSlots):]
		at, err := c.insert(BM, message, ownSlots)
		kept = &held{at, message}
		return err
	})
	return kept
}
