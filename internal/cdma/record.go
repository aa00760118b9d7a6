package cdma

import (
	"errors"
	"fmt"
)

// maxRecord is the most that a record's length octet can say.
const maxRecord = 255

// The two kinds of damage. After errOverrun nobody can tell where later records start.
var (
	errShort   = errors.New("it is shorter than its fields")
	errOverrun = errors.New("it runs past the end")
)

// A record ties one parameter or subparameter to a field of a message, in both
// directions. Both layers have the same id, length, value form.
type record struct {
	id      uint8
	present func() bool
	read    func(*bitReader)
	write   func(*bitWriter)
}

// value is a field that knows its own layout.
type value[V any] interface {
	*V
	read(*bitReader)
	write(*bitWriter)
}

// salvaged ties a record to a field that is nil while the record is absent, and
// that holds what there is of a record that is cut short.
func salvaged[V any, Pointer value[V]](id uint8, field **V) record {
	return record{
		id:      id,
		present: func() bool { return *field != nil },
		read: func(r *bitReader) {
			*field = new(V)
			Pointer(*field).read(r)
		},
		write: func(w *bitWriter) { Pointer(*field).write(w) },
	}
}

// optional is like salvaged, but a record that is cut short counts as absent: half a number is a wrong number.
func optional[V any, Pointer value[V]](id uint8, field **V) record {
	whole := salvaged[V, Pointer](id, field)
	whole.read = func(r *bitReader) {
		read := new(V)
		Pointer(read).read(r)
		if !r.short {
			*field = read
		}
	}
	return whole
}

// number ties a record to one number of the given width. An empty record has no
// number, but is not damaged: the standard itself gives the alert a length of nothing.
func number[N ~uint8 | ~uint16](id uint8, width int, field **N) record {
	return record{
		id:      id,
		present: func() bool { return *field != nil },
		read: func(r *bitReader) {
			if r.left() == 0 {
				return
			}
			if n := N(r.bits(width)); !r.short {
				*field = &n
			}
		},
		write: func(w *bitWriter) { w.bits(width, uint16(**field)) },
	}
}

// readRecords fills in the known records and skips the others. It reads on past damage, and reports all of it.
func readRecords(data []byte, known []record) error {
	var damage []error
	for len(data) > 0 {
		id := data[0]
		end := 2
		if len(data) > 1 {
			end += int(data[1])
		}
		if end > len(data) {
			damage = append(damage, fmt.Errorf("record %d: %w", id, errOverrun))
			end = len(data)
		}
		r := bitReader{data: data[min(2, end):end]}
		for _, candidate := range known {
			if candidate.id == id && end >= 2 { // a last, lone octet is padding rather than an id
				candidate.read(&r)
			}
		}
		if r.short {
			damage = append(damage, fmt.Errorf("record %d: %w", id, errShort))
		}
		data = data[end:]
	}
	return errors.Join(damage...)
}

func appendRecords(data []byte, known []record) ([]byte, error) {
	for _, candidate := range known {
		if !candidate.present() {
			continue
		}
		var w bitWriter
		candidate.write(&w)
		if len(w.data) > maxRecord {
			return nil, fmt.Errorf("record %d needs %d octets", candidate.id, len(w.data))
		}
		data = append(data, candidate.id, byte(len(w.data)))
		data = append(data, w.data...)
	}
	return data, nil
}
