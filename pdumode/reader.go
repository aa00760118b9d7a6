package pdumode

import "fmt"

// reader reads the fields of a TPDU in order. It keeps the first error, which names the field and its offset.
type reader struct {
	data        []byte
	at          int
	err         error
	failedField string // the field that err is about
	userDataAt  int    // the offset of TP-UD, once TP-UDL has been read
}

func (r *reader) fail(field, problem string) {
	if r.err == nil {
		r.failedField = field
		r.err = fmt.Errorf("%s at octet %d: %s", field, r.at+1, problem)
	}
}

// octets returns the next n octets, or zeros after an error.
func (r *reader) octets(field string, n int) []byte {
	if r.at+n > len(r.data) {
		r.fail(field, "the TPDU ends too soon")
	}
	if r.err != nil {
		return make([]byte, n)
	}
	r.at += n
	return r.data[r.at-n : r.at : r.at]
}

func (r *reader) octet(field string) byte { return r.octets(field, 1)[0] }

func (r *reader) timestamp(field string) Timestamp {
	return Timestamp(r.octets(field, len(Timestamp{})))
}
