package wms

import (
	"cmp"
	"slices"

	"qmitty/qmibackend/qmi"
)

// Range is a run of cell broadcast message identifiers, both ends included.
type Range struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

// Contains reports whether id lies in the range.
func (r Range) Contains(id uint16) bool { return r.First <= id && id <= r.Last }

// selection is an entry of a broadcast configuration: the ends of a range for
// 3GPP, a category and a language for CDMA.
type selection [2]uint16

const anyLanguage = 0

func selectionsTLV(mode Mode) qmi.TLVType {
	if mode == ModeCDMA {
		return 0x11
	}
	return 0x10
}

func (c Client) setSelections(mode Mode, selections []selection) error {
	list := qmi.NewTLV(selectionsTLV(mode)).U16(uint16(len(selections)))
	for _, s := range selections {
		list = list.U16(s[0]).U16(s[1]).Bool(true)
	}
	return c.Do(SetBroadcastConfig, qmi.NewTLV(0x01, byte(mode)), list)
}

// selections returns what is selected, and whether reception is on.
func (c Client) selections(mode Mode) (selections []selection, active bool, err error) {
	list, err := c.Ask(GetBroadcastConfig, selectionsTLV(mode), qmi.NewTLV(0x01, byte(mode)))
	active = list.Bool()
	list.Each(uint32(list.U16()), func() {
		entry := selection{list.U16(), list.U16()}
		if list.Bool() {
			selections = append(selections, entry)
		}
	})
	return selections, active, cmp.Or(err, list.Err())
}

// addSelections adds to what is selected. It writes nothing if there is nothing to add, or if it cannot read what is there.
func (c Client) addSelections(mode Mode, wanted []selection) (active bool, err error) {
	all, active, err := c.selections(mode)
	if err != nil {
		return false, err
	}
	before := len(all)
	for _, want := range wanted {
		covers := func(have selection) bool {
			return have == want || mode == Mode3GPP && have[0] <= want[0] && want[1] <= have[1]
		}
		if !slices.ContainsFunc(all, covers) {
			all = append(all, want)
		}
	}
	if len(all) == before {
		return active, nil
	}
	return active, c.setSelections(mode, all)
}

func ofRanges(ranges []Range) (selections []selection) {
	for _, r := range ranges {
		selections = append(selections, selection{r.First, r.Last})
	}
	return selections
}

func ofCategories(categories []uint16) (selections []selection) {
	for _, category := range categories {
		selections = append(selections, selection{category, anyLanguage})
	}
	return selections
}

// SetChannels selects the 3GPP broadcasts to receive.
func (c Client) SetChannels(ranges []Range) error { return c.setSelections(Mode3GPP, ofRanges(ranges)) }

// AddChannels selects 3GPP broadcasts beside those selected already, and reports whether reception is on.
func (c Client) AddChannels(ranges []Range) (active bool, err error) {
	return c.addSelections(Mode3GPP, ofRanges(ranges))
}

// SetCategories selects the CDMA broadcasts to receive, in any language.
func (c Client) SetCategories(categories []uint16) error {
	return c.setSelections(ModeCDMA, ofCategories(categories))
}

// AddCategories selects CDMA broadcasts beside those selected already, and reports whether reception is on.
func (c Client) AddCategories(categories []uint16) (active bool, err error) {
	return c.addSelections(ModeCDMA, ofCategories(categories))
}

// ActivateBroadcasts starts or stops reception, without the firmware's own language filter.
func (c Client) ActivateBroadcasts(mode Mode, on bool) error {
	return c.Do(SetBroadcastActivation, qmi.NewTLV(0x01, byte(mode)).Bool(on), qmi.NewTLV(0x10).Bool(on))
}

// Channels returns the 3GPP broadcasts being received.
func (c Client) Channels() (ranges []Range, err error) {
	selections, active, err := c.selections(Mode3GPP)
	if !active {
		return nil, err
	}
	for _, s := range selections {
		ranges = append(ranges, Range{First: s[0], Last: s[1]})
	}
	return ranges, err
}
