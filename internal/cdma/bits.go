package cdma

// bitReader reads fields most significant bit first, and zeros past the end.
type bitReader struct {
	data  []byte
	at    int // in bits
	short bool
}

func (r *bitReader) left() int { return 8*len(r.data) - r.at }

func (r *bitReader) bits(width int) (value uint16) {
	if width > r.left() {
		r.short = true
		r.at = 8 * len(r.data)
		return 0
	}
	for end := r.at + width; r.at < end; r.at++ {
		value = value<<1 | uint16(r.data[r.at/8]>>(7-r.at%8)&1)
	}
	return value
}

func (r *bitReader) small(width int) uint8 { return uint8(r.bits(width)) }
func (r *bitReader) flag() bool            { return r.bits(1) == 1 }

// run reads count fields of up to eight bits, one to a byte.
func (r *bitReader) run(count, width int) []byte {
	fields := make([]byte, count)
	for i := range fields {
		fields[i] = r.small(width)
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

func (w *bitWriter) small(width int, value uint8) { w.bits(width, uint16(value)) }

func (w *bitWriter) flag(set bool) {
	if set {
		w.bits(1, 1)
	} else {
		w.bits(1, 0)
	}
}

// fill writes zeros up to a multiple of width bits.
func (w *bitWriter) fill(width int) {
	for w.at%width != 0 {
		w.flag(false)
	}
}

func (w *bitWriter) run(fields []byte, width int) {
	for _, field := range fields {
		w.small(width, field)
	}
}
