package pdumode

import (
	"encoding/binary"
	"errors"
)

// DecodeWarning reads the primary notification of an earthquake or tsunami warning (ETWS, 23.041 9.4.1.3). It has no text,
// so it becomes one page of 8-bit data that starts with the warning type.
func DecodeWarning(octets []byte) (Page, error) {
	const serialAndChannel = 4
	page, err := DecodePage(octets)
	if err != nil {
		return Page{}, err
	}
	page.DCS = broadcastOctets
	page.Number = 1
	page.Total = 1
	page.Content = octets[serialAndChannel:min(len(octets), serialAndChannel+PageContent)]
	return page, nil
}

// DecodeUMTSPages reads a broadcast in the UMTS format, which carries all its
// pages at once (23.041 9.4.2.2).
func DecodeUMTSPages(octets []byte) ([]Page, error) {
	const (
		header = 7
		record = PageContent + 1 // a page is followed by its length
	)
	if len(octets) < header || octets[6] > maxPages || len(octets) < header+int(octets[6])*record {
		return nil, errors.New("the UMTS broadcast is shorter than its page count says")
	}
	pages := make([]Page, octets[6])
	for i := range pages {
		content := octets[header+i*record:][:record]
		pages[i] = Page{
			Serial:  binary.BigEndian.Uint16(octets[3:]),
			Channel: Channel(binary.BigEndian.Uint16(octets[1:])),
			DCS:     BroadcastDCS(octets[5]),
			Number:  uint8(i + 1),
			Total:   octets[6],
			Content: content[:min(content[PageContent], PageContent)],
		}
	}
	return pages, nil
}
