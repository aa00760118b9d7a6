package terminal

import (
	"fmt"
	"strconv"
	"strings"

	"qmitty/atparser"
	"qmitty/internal/mailbox"
	"qmitty/internal/reception"
	"qmitty/internal/sms"
	"qmitty/qmibackend/wms"
)

// setBroadcasts is +CSCB.
func (t *Terminal) setBroadcasts(a *args) error {
	selection := reception.Selection{Exclude: a.number(0, 1, 0) == 1, Channels: a.ranges(16), Schemes: a.ranges(8)}
	if err := a.end(); err != nil {
		return err
	}
	return t.selectBroadcasts(selection)
}

// selectBroadcasts puts a selection into force for all ports, and notes that this port is the one that asked.
func (t *Terminal) selectBroadcasts(selection reception.Selection) error {
	if err := t.Mailbox.Reception.Select(selection); err != nil {
		return err
	}
	t.selectedBroadcasts = !selection.IsEmpty()
	return nil
}

// hidesWarnings reports whether this port has not asked for broadcasts, and so is not shown public warnings that no client
// has selected. SMSLib lists every store that +CPMS=? offers, and fails at each poll for as long as a page is in "BM".
func (t *Terminal) hidesWarnings() bool {
	return !t.Strict && !t.selectedBroadcasts && t.settings.Notices.Broadcasts == 0
}

// hides reports whether a stored message is such a warning.
func (t *Terminal) hides(item mailbox.Item) bool {
	return t.hidesWarnings() && item.IsPublicWarning() && !t.Mailbox.Reception.SelectedByClient(*item.Page)
}

// hiddenIndexes returns the indexes of a store that this port is to take for empty.
func (t *Terminal) hiddenIndexes(store sms.Store) (indexes []int) {
	if store != sms.BM || !t.hidesWarnings() {
		return nil
	}
	pages, _ := t.Mailbox.Contents(store) // "BM" is in the state folder, so the modem cannot fail this
	for _, page := range pages {
		if t.hides(page) {
			indexes = append(indexes, page.Index)
		}
	}
	return indexes
}

func (t *Terminal) readBroadcasts(*args) error {
	selection, _, err := t.Mailbox.Reception.Selected()
	if err != nil {
		return err
	}
	return t.answer("%s", describe(selection))
}

// ranges takes a list such as "0,1,320-478" of numbers with that many bits.
func (a *args) ranges(bits int) (ranges []wms.Range) {
	bare := a.peek().Kind == atparser.Number
	list := strings.ReplaceAll(a.textOr(""), ", ", ",")
	if bare { // without quotes, the commas of a list cannot be told from those between parameters
		a.fail("must be in quotes")
	}
	if list == "" {
		return nil
	}
	for item := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, bits)
		last, lastErr := strconv.ParseUint(to, 10, bits)
		if firstErr != nil || lastErr != nil || first > last {
			a.fail("is not a list of numbers and ranges")
		}
		ranges = append(ranges, wms.Range{First: uint16(first), Last: uint16(last)})
	}
	return ranges
}

// describe returns the fields of +CSCB's answer.
func describe(selection reception.Selection) string {
	list := func(ranges []wms.Range) string {
		var items []string
		for _, r := range ranges {
			if r.First == r.Last {
				items = append(items, fmt.Sprint(r.First))
			} else {
				items = append(items, fmt.Sprintf("%d-%d", r.First, r.Last))
			}
		}
		return strings.Join(items, ",")
	}
	return fmt.Sprintf(`%d,"%s","%s"`, bit(selection.Exclude), list(selection.Channels), list(selection.Schemes))
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
