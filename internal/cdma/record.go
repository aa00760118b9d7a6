package cdma

import (
	"errors"
	"fmt"
)

// maxRecord is the longest value of a record, whose length is one octet.
const maxRecord = 255

// These are the two ways in which a record can be damaged. After errOverrun, the start of later records is unknown.
var (
	errTruncated = errors.New("it is shorter than its fields")
	errOverrun   = errors.New("it runs past the end")
)

// A record describes one parameter of the transport layer, or one subparameter of the bearer data, and reads and writes the
// field that holds it. In both layers a record is an id, a length and a value.
type record struct {
	id      uint8
	present func() bool
	read    func(*bitReader)
	write   func(*bitWriter)
}

// value is a pointer to a field that can read and write itself.
type value[V any] interface {
	*V
	read(*bitReader)
	write(*bitWriter)
}

// partialRecord describes a record whose field is nil while it is absent. If the record is cut short, the field keeps what
// is there.
func partialRecord[V any, Pointer value[V]](id uint8, field **V) record {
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

// wholeRecord is like partialRecord, but a record that is cut short counts as absent, since half a phone number is a wrong
// one.
func wholeRecord[V any, Pointer value[V]](id uint8, field **V) record {
	whole := partialRecord[V, Pointer](id, field)
	whole.read = func(r *bitReader) {
		read := new(V)
		Pointer(read).read(r)
		if !r.truncated {
			*field = read
		}
	}
	return whole
}

// numberRecord describes a record that holds one number of the given width. An empty one counts as absent and not as
// damaged, because the standard itself gives the alert subparameter a length of zero.
func numberRecord[N ~uint8 | ~uint16](id uint8, width int, field **N) record {
	return record{
		id:      id,
		present: func() bool { return *field != nil },
		read: func(r *bitReader) {
			if r.left() == 0 {
				return
			}
			if n := N(r.bits(width)); !r.truncated {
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
		if r.truncated {
			damage = append(damage, fmt.Errorf("record %d: %w", id, errTruncated))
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
