package reception

import (
	"slices"
	"sort"

	"qmitty/pdumode"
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

// accepts reports whether a page is selected. If only one of the two lists is empty, that one matches every page.
func (s Selection) accepts(page pdumode.Page) bool {
	channel := contains(s.Channels, uint16(page.Channel))
	scheme := contains(s.Schemes, uint16(page.DCS))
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
	unwanted := slices.Clone(s.Channels)
	sort.Slice(unwanted, func(i, j int) bool { return unwanted[i].First < unwanted[j].First })
	for _, r := range unwanted {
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
func (r *Reception) Select(selection Selection) error {
	if err := r.modem.SetChannels(selection.ranges()); err != nil {
		return err
	}
	r.selection.Store(&selection)
	return nil
}

// Selected returns the selection, and whether a client made it. Until one
// does, it is the modem's own.
func (r *Reception) Selected() (selection Selection, chosen bool, err error) {
	if own := r.selection.Load(); own != nil {
		return *own, true, nil
	}
	if selection.Channels, err = r.modem.Channels(); qmi.Refused(err) {
		return Selection{}, false, nil
	}
	return selection, false, err
}

// Reselect tells a modem that has come back of a client's selection.
func (r *Reception) Reselect() error {
	if own := r.selection.Load(); own != nil {
		return r.modem.SetChannels(own.ranges())
	}
	return nil
}

// Accepts reports whether a page that the modem has received is selected.
func (r *Reception) Accepts(page pdumode.Page) bool {
	own := r.selection.Load()
	return own == nil || own.accepts(page)
}

// SelectedByClient reports whether a client has made a selection that covers the page.
func (r *Reception) SelectedByClient(page pdumode.Page) bool {
	own := r.selection.Load()
	return own != nil && own.accepts(page)
}

// IsEmpty reports whether the selection covers no broadcast at all.
func (s Selection) IsEmpty() bool { return !s.Exclude && len(s.Channels)+len(s.Schemes) == 0 }
