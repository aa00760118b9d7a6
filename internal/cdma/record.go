package cdma

import "fmt"

// maxRecord is the most that a record's length octet can say.
const maxRecord = 255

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

// optional ties a record to a field that is nil while the record is absent.
func optional[V any, Pointer value[V]](id uint8, field **V) record {
	return record{
		id:      id,
		present: func() bool { return *field != nil },
		read:    func(r *bitReader) { *field = new(V); Pointer(*field).read(r) },
		write:   func(w *bitWriter) { Pointer(*field).write(w) },
	}
}

// number ties a record to one number of the given width. An empty record reads
// as zero: the standard itself gives the alert subparameter a length of nothing.
func number[N ~uint8 | ~uint16](id uint8, width int, field **N) record {
	return record{
		id:      id,
		present: func() bool { return *field != nil },
		read:    func(r *bitReader) { *field = new(N(r.bits(min(width, r.left())))) },
		write:   func(w *bitWriter) { w.bits(width, uint16(**field)) },
	}
}

// readRecords fills in the known records and skips the others.
func readRecords(data []byte, known []record) error {
	for len(data) > 0 {
		if len(data) < 2 || len(data) < 2+int(data[1]) {
			return fmt.Errorf("record %d runs past the end", data[0])
		}
		id, r := data[0], bitReader{data: data[2 : 2+int(data[1])]}
		for _, candidate := range known {
			if candidate.id == id {
				candidate.read(&r)
			}
		}
		if r.short {
			return fmt.Errorf("record %d: %w", id, errShort)
		}
		data = data[2+len(r.data):]
	}
	return nil
}

func appendRecords(data []byte, known []record) ([]byte, error) {
	for _, candidate := range known {
		if !candidate.present() {
			continue
		}
		var w bitWriter
		if candidate.write(&w); len(w.data) > maxRecord {
			return nil, fmt.Errorf("record %d needs %d octets", candidate.id, len(w.data))
		}
		data = append(append(data, candidate.id, byte(len(w.data))), w.data...)
	}
	return data, nil
}
