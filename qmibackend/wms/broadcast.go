package wms

import (
	"cmp"

	"qmitty/qmibackend/qmi"
)

// Range is a run of cell broadcast message identifiers, both ends included.
type Range struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

// SetChannels selects the 3GPP broadcasts to receive.
func (c Client) SetChannels(ranges []Range) error {
	list := qmi.NewTLV(0x10).U16(uint16(len(ranges)))
	for _, r := range ranges {
		list = list.U16(r.First).U16(r.Last).Bool(true)
	}
	return c.Do(SetBroadcastConfig, qmi.NewTLV(0x01, byte(Mode3GPP)), list)
}

// SetCategories selects the CDMA broadcasts to receive, in any language.
func (c Client) SetCategories(categories []uint16) error {
	list := qmi.NewTLV(0x11).U16(uint16(len(categories)))
	for _, category := range categories {
		list = list.U16(category).U16(0).Bool(true)
	}
	return c.Do(SetBroadcastConfig, qmi.NewTLV(0x01, byte(ModeCDMA)), list)
}

// ActivateBroadcasts starts or stops reception, without the firmware's own language filter.
func (c Client) ActivateBroadcasts(mode Mode, on bool) error {
	return c.Do(SetBroadcastActivation, qmi.NewTLV(0x01, byte(mode)).Bool(on), qmi.NewTLV(0x10).Bool(on))
}

// Channels returns the 3GPP broadcasts being received.
func (c Client) Channels() (ranges []Range, err error) {
	list, err := c.Ask(GetBroadcastConfig, 0x10, qmi.NewTLV(0x01, byte(Mode3GPP)))
	active := list.Bool()
	list.Each(uint32(list.U16()), func() {
		if r, selected := (Range{list.U16(), list.U16()}), list.Bool(); active && selected {
			ranges = append(ranges, r)
		}
	})
	return ranges, cmp.Or(err, list.Err())
}

// Contains reports whether id lies in the range.
func (r Range) Contains(id uint16) bool { return r.First <= id && id <= r.Last }
