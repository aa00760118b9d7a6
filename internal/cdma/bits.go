package cdma

// bitReader reads fields of any width, most significant bit first. Past the end it gives zeros and sets truncated.
type bitReader struct {
	data      []byte
	at        int  // the position, in bits
	truncated bool // a read has gone past the end
}

func (r *bitReader) left() int { return 8*len(r.data) - r.at }

func (r *bitReader) bits(width int) (value uint16) {
	if width > r.left() {
		r.truncated = true
		r.at = 8 * len(r.data)
		return 0
	}
	for end := r.at + width; r.at < end; r.at++ {
		value = value<<1 | uint16(r.data[r.at/8]>>(7-r.at%8)&1)
	}
	return value
}

// uint8 is bits for a field of at most eight.
func (r *bitReader) uint8(width int) uint8 { return uint8(r.bits(width)) }

func (r *bitReader) flag() bool { return r.bits(1) == 1 }

// fields reads count fields of up to eight bits, and returns them one to a byte.
func (r *bitReader) fields(count, width int) []byte {
	fields := make([]byte, count)
	for i := range fields {
		fields[i] = r.uint8(width)
	}
	return fields
}

// packed reads a number of bits, and returns them run together and filled up to whole octets.
func (r *bitReader) packed(bits int) []byte {
	var w bitWriter
	for range bits {
		w.flag(r.flag())
	}
	return w.data
}

// bitWriter is the reverse of bitReader. The last octet is filled with zeros.
type bitWriter struct {
	data []byte
	at   int
}

func (w *bitWriter) bits(width int, value uint16) {
	for bit := width - 1; bit >= 0; bit-- {
		if w.at%8 == 0 {
			w.data = append(w.data, 0)
		}
		w.data[w.at/8] |= byte(value>>bit&1) << (7 - w.at%8)
		w.at++
	}
}

func (w *bitWriter) uint8(width int, value uint8) { w.bits(width, uint16(value)) }

func (w *bitWriter) flag(set bool) {
	if set {
		w.bits(1, 1)
	} else {
		w.bits(1, 0)
	}
}

// padTo writes zeros up to the next multiple of width bits.
func (w *bitWriter) padTo(width int) {
	for w.at%width != 0 {
		w.flag(false)
	}
}

func (w *bitWriter) fields(fields []byte, width int) {
	for _, field := range fields {
		w.uint8(width, field)
	}
}
