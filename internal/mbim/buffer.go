package mbim

import (
	"errors"
	"unicode/utf16"
)

// A structure in a buffer is a row of 32-bit fields. Whatever varies in length
// follows them, padded to 4 octets, and is found by a pair of fields: its offset
// from the start of that structure, and its size without the padding.

func appendWords(octets []byte, words ...uint32) []byte {
	for _, word := range words {
		octets = le.AppendUint32(octets, word)
	}
	return octets
}

// Structure encodes a structure. In order, it has the fields before, an offset and
// a size for each element, the fields after, and then the elements themselves.
func Structure(before []uint32, elements [][]byte, after ...uint32) []byte {
	octets := appendWords(nil, before...)
	start := 4*len(before) + 8*len(elements) + 4*len(after)
	var data []byte
	for _, element := range elements {
		if len(element) == 0 {
			octets = appendWords(octets, 0, 0)
			continue
		}
		octets = appendWords(octets, uint32(start+len(data)), uint32(len(element)))
		data = append(data, element...)
		data = append(data, make([]byte, padding(len(data)))...)
	}
	return append(appendWords(octets, after...), data...)
}

// padding returns how many octets bring a length up to a multiple of 4.
func padding(length int) int { return -length & 3 }

// String returns a text as MBIM has it, in UTF-16 with the low octet first.
func String(text string) []byte {
	var octets []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		octets = le.AppendUint16(octets, unit)
	}
	return octets
}

var errShort = errors.New("a field of an MBIM message lies past its end")

// decoder reads a structure's fields in order. After a fault it gives zeros, so
// callers ask for the error once, at the end.
type decoder struct {
	structure []byte
	rest      []byte
	failed    *bool // shared with the decoders of the structures within
}

func newDecoder(structure []byte) *decoder {
	return &decoder{structure: structure, rest: structure, failed: new(bool)}
}

func (d *decoder) err() error {
	if *d.failed {
		return errShort
	}
	return nil
}

func (d *decoder) take(size uint32) []byte {
	if *d.failed || uint64(size) > uint64(len(d.rest)) {
		*d.failed = true
		return nil
	}
	taken := d.rest[:size:size]
	d.rest = d.rest[size:]
	return taken
}

func (d *decoder) word() uint32 {
	if octets := d.take(4); octets != nil {
		return le.Uint32(octets)
	}
	return 0
}

func (d *decoder) service() (service Service) {
	copy(service[:], d.take(uint32(len(service))))
	return service
}

// element reads an offset and a size, and returns the octets that they point to.
func (d *decoder) element() []byte {
	offset := d.word()
	size := d.word()
	whole := decoder{rest: d.structure, failed: d.failed}
	whole.take(offset)
	return whole.take(size)
}

func (d *decoder) text() string {
	var units []uint16
	for octets := d.element(); len(octets) >= 2; octets = octets[2:] {
		units = append(units, le.Uint16(octets))
	}
	return string(utf16.Decode(units))
}

// each reads count elements, and calls read with a decoder for each. Together the elements
// may be no longer than the structure that lists them, which bounds the work if they overlap.
func (d *decoder) each(count uint32, read func(*decoder)) {
	room := len(d.structure)
	for ; count > 0 && !*d.failed; count-- {
		structure := d.element()
		room -= len(structure)
		if room < 0 {
			*d.failed = true
		}
		read(&decoder{structure: structure, rest: structure, failed: d.failed})
	}
}

// cids reads a count, and as many CIDs.
func (d *decoder) cids() (cids []CID) {
	for count := d.word(); count > 0 && !*d.failed; count-- {
		cids = append(cids, CID(d.word()))
	}
	return cids
}
