package pdumode

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"qmitty/charset"
)

// The sizes of a cell broadcast page, in octets (23.041 9.4.1.2).
const (
	PageHeader  = 6
	PageContent = 82
)

const (
	pageSeptets = 93
	maxPages    = 15
)

// Channel is a cell broadcast message identifier.
type Channel uint16

// BroadcastDCS is the data coding scheme of a cell broadcast (23.038 clause 5).
type BroadcastDCS uint8

// Schemes with no language and no class.
const (
	broadcastSeptets BroadcastDCS = 0x0F
	broadcastOctets  BroadcastDCS = 0x44
	broadcastUCS2    BroadcastDCS = 0x48
)

var plainSchemes = [...]BroadcastDCS{Septets: broadcastSeptets, Octets: broadcastOctets, UCS2: broadcastUCS2}

// ucs2WithLanguage is the scheme of UCS2 content that starts with two packed letters, which name its language.
const ucs2WithLanguage BroadcastDCS = 0x11

// asMessageDCS returns the coding scheme that a short message with the same coding and class would have.
func (d BroadcastDCS) asMessageDCS() DCS {
	switch group := d >> 4; {
	case d == ucs2WithLanguage:
		return NewDCS(UCS2, NoClass)
	case group>>2 == 1, group == 0xF && d&dcsClassMask != 0:
		return DCS(d)
	case group == 0xF:
		return DCS(d & 0x04)
	case d.hasHeader():
		return DCS(d&0x0F) | dcsHasClass
	case group == 0xE: // defined by the WAP Forum
		return NewDCS(Octets, NoClass)
	}
	return NewDCS(Septets, NoClass)
}

// Coding returns the coding of the content.
func (d BroadcastDCS) Coding() Coding { return d.asMessageDCS().Coding() }

// Class returns the message class.
func (d BroadcastDCS) Class() Class { return d.asMessageDCS().Class() }

// hasHeader reports whether the content starts with a user data header.
func (d BroadcastDCS) hasHeader() bool { return d>>4 == 0x9 }

// Page is one page of a cell broadcast message.
type Page struct {
	Serial  uint16
	Channel Channel
	DCS     BroadcastDCS
	Number  uint8
	Total   uint8
	// Content is at most [PageContent] octets. Modems cut the padding off a last page.
	Content []byte
}

// DecodePage reads a page in the GSM format. Octets beyond a whole page are ignored.
func DecodePage(octets []byte) (Page, error) {
	if len(octets) < PageHeader {
		return Page{}, errors.New("the broadcast page is shorter than its header")
	}
	p := Page{
		Serial:  binary.BigEndian.Uint16(octets),
		Channel: Channel(binary.BigEndian.Uint16(octets[2:])),
		DCS:     BroadcastDCS(octets[4]),
		Number:  octets[5] >> 4,
		Total:   octets[5] & 0xF,
		Content: octets[PageHeader:min(len(octets), PageHeader+PageContent)],
	}
	if p.Number == 0 || p.Total == 0 { // 23.041 9.4.1.2.4
		p.Number = 1
		p.Total = 1
	}
	return p, nil
}

// Encode returns the page's 88 octets, with short text padded by carriage returns.
func (p Page) Encode() []byte {
	b := binary.BigEndian.AppendUint16(nil, p.Serial)
	b = binary.BigEndian.AppendUint16(b, uint16(p.Channel))
	b = append(b, byte(p.DCS), p.Number<<4|p.Total&0xF)
	if len(p.Content) >= PageContent {
		return append(b, p.Content[:PageContent]...)
	}
	switch p.DCS.Coding() {
	case Septets:
		return append(b, packPage(p.Payload())...)
	case UCS2:
		header := UserData{HasHeader: p.DCS.hasHeader(), Octets: p.Content}.headerOctets()
		text := (len(p.Content) - header) &^ 1
		return append(b, padPage(p.Content[:header+text], PageContent, 0, '\r')...)
	}
	return append(b, padPage(p.Content, PageContent, 0)...)
}

func padPage(content []byte, size int, filler ...byte) []byte {
	return slices.Concat(content, bytes.Repeat(filler, size))[:size]
}

func packPage(septets []byte) []byte { return charset.Pack(padPage(septets, pageSeptets, '\r')) }

// Payload returns the content without its padding: septets one to a byte, or octets.
func (p Page) Payload() []byte {
	switch p.DCS.Coding() {
	case Septets:
		septets := charset.Unpack(p.Content)
		if len(p.Content)%7 == 0 { // the last seven bits may be filler, which reads as a zero septet
			septets = bytes.TrimSuffix(septets, []byte{0})
		}
		return bytes.TrimRight(septets, "\r")
	case UCS2:
		units := p.Content[:len(p.Content)&^1]
		for bytes.HasSuffix(units, []byte{0, '\r'}) || bytes.HasSuffix(units, []byte{0, 0}) {
			units = units[:len(units)-2]
		}
		return units
	}
	return p.Content
}

// UserData returns the content, without its padding, in the form of a short message's user data. Under coding schemes 0x90
// to 0x9F it starts with a user data header (23.038 clause 5).
func (p Page) UserData() UserData {
	if p.DCS.hasHeader() && p.DCS.Coding() != Octets { // pad it first, as a short last page may end inside its header
		p.Content = p.Encode()[PageHeader:]
	}
	data := UserData{Coding: p.DCS.Coding(), HasHeader: p.DCS.hasHeader(), Length: len(p.Payload()), Octets: p.Content}
	if data.Coding == UCS2 { // a header of odd length shifts the text and its padding by one octet
		p.Content = p.Content[data.headerOctets():]
		data.Length = data.headerOctets() + len(p.Payload())
	}
	return data
}

// Text returns the content as text, less any header. It is empty for 8-bit data.
func (p Page) Text() string {
	if p.DCS == ucs2WithLanguage {
		payload := p.Payload()
		return charset.DecodeUCS2(payload[min(2, len(payload)):])
	}
	return p.UserData().Text()
}

// NewPages spreads a payload over the pages of one broadcast, 15 at most.
func NewPages(serial uint16, channel Channel, coding Coding, payload []byte) ([]Page, error) {
	room := PageContent
	if coding == Septets {
		room = pageSeptets
	}
	var pages []Page
	for len(pages) == 0 || len(payload) > 0 {
		n := coding.Fit(payload, room)
		content := payload[:n]
		if coding == Septets {
			content = packPage(content)
		}
		number := uint8(len(pages) + 1)
		pages = append(pages, Page{Serial: serial, Channel: channel, DCS: plainSchemes[coding], Number: number, Content: content})
		payload = payload[n:]
	}
	if len(pages) > maxPages {
		return nil, errors.New("a broadcast holds at most 15 pages")
	}
	for i := range pages {
		pages[i].Total = uint8(len(pages))
	}
	return pages, nil
}
