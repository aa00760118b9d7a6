// Package blockmode is the binary protocol of GSM 07.05 clause 2: its frames,
// the modem's side of it, and a [Client] for the terminal's side.
package blockmode

import "encoding/binary"

const (
	nul = 0x00
	stx = 0x02
	etx = 0x03
	dle = 0x10

	// maxContent is the longest content of a frame. A longer one is dropped.
	maxContent = 512
)

// checksum returns the block check sum (BCS): the number that gives zero when the content's octets are added to it (2.2).
func checksum(content []byte) (sum uint16) {
	for _, octet := range content {
		sum -= uint16(octet)
	}
	return sum
}

// appendStuffed appends octets with a NUL after each DLE, so that they cannot be taken for a frame marker.
func appendStuffed(frame, octets []byte) []byte {
	for _, octet := range octets {
		frame = append(frame, octet)
		if octet == dle {
			frame = append(frame, nul)
		}
	}
	return frame
}

// Frame returns a message's content as it goes on the wire.
func Frame(content []byte) []byte {
	frame := append(appendStuffed([]byte{dle, stx}, content), dle, etx)
	return appendStuffed(frame, binary.BigEndian.AppendUint16(nil, checksum(content)))
}

// stage says which part of a frame the receiver expects next (Annex B.1).
type stage uint8

const (
	awaitingStart stage = iota
	inContent
	awaitingHigh
	awaitingLow
)

// Receiver finds frames in a stream of bytes. The zero value is ready to use.
type Receiver struct {
	afterDLE bool
	stage    stage
	content  []byte
	high     byte
}

// Feed takes one byte, and returns the content of the frame that it completes.
// Frames with a wrong BCS are dropped in silence.
func (r *Receiver) Feed(octet byte) (content []byte, complete bool) {
	escaped := r.afterDLE
	// Two DLEs in a row abort a frame. The second may still be the first half of DLE STX, which starts a frame anywhere (2.2).
	r.afterDLE = octet == dle
	switch {
	case !escaped && octet == dle:
	case !escaped:
		return r.assemble(octet)
	case octet == nul:
		return r.assemble(dle)
	case octet == stx:
		r.stage = inContent
		r.content = nil
	case octet == etx && r.stage == inContent:
		r.stage = awaitingHigh
	default:
		r.stage = awaitingStart
	}
	return nil, false
}

func (r *Receiver) assemble(octet byte) ([]byte, bool) {
	switch r.stage {
	case inContent:
		r.content = append(r.content, octet)
		if len(r.content) > maxContent {
			r.stage = awaitingStart
		}
	case awaitingHigh:
		r.stage = awaitingLow
		r.high = octet
	case awaitingLow:
		r.stage = awaitingStart
		if checksum(r.content) == uint16(r.high)<<8|uint16(octet) {
			return r.content, true
		}
	}
	return nil, false
}
