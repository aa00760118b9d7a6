// Package qmitest checks the frames of a service package: a test says which request
// is to come, octet by octet, and what the modem answers.
//
// TLVs are written as TYPE=VALUE in hex, separated by commas: "01=01 00000000, 11=01".
package qmitest

import (
	"cmp"
	"fmt"
	"net"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"qmitty/internal/testkit"
	"qmitty/qmibackend/qmi"
)

// The files of frames from real modems.
const (
	Captures     = "qmi-captures.json"
	BootCaptures = "qmi-captures-boot.json"
)

// Captured returns the TLVs of each frame of a message and a kind in a file.
// The message may follow the name of its service, as in "WMS Event Report".
func Captured(t testing.TB, file, message, kind string) (frames []qmi.TLVs) {
	t.Helper()
	for _, c := range testkit.Vectors[testkit.Capture](t, file) {
		if c.Kind != kind || c.Message != message && c.Service+" "+c.Message != message {
			continue
		}
		decoded, err := qmi.Decode(testkit.Hex(t, c.Hex))
		if err != nil {
			t.Fatal(err)
		}
		frames = append(frames, decoded.TLVs)
	}
	if len(frames) == 0 {
		t.Fatalf("%s has no %s %s", file, message, kind)
	}
	return frames
}

// TLVs reads TLVs as this package writes them.
func TLVs(t testing.TB, text string) (tlvs qmi.TLVs) {
	t.Helper()
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		kind, value, _ := strings.Cut(field, "=")
		tlvs = append(tlvs, qmi.TLV{Type: qmi.TLVType(testkit.Hex(t, kind)[0]), Value: testkit.Hex(t, value)})
	}
	return tlvs
}

// Text writes TLVs sorted by type, since their order means nothing to a modem.
func Text(tlvs qmi.TLVs) string {
	var fields []string
	for _, tlv := range slices.SortedFunc(slices.Values(tlvs), func(a, b qmi.TLV) int { return cmp.Compare(a.Type, b.Type) }) {
		fields = append(fields, fmt.Sprintf("%02X=%X", uint8(tlv.Type), tlv.Value))
	}
	return strings.Join(fields, ", ")
}

// Modem answers the requests that it has been told to expect. Any other fails the
// test, and so does one that has not come by its end.
type Modem struct {
	// Client leads to the modem.
	Client qmi.Client

	t        testing.TB
	mu       sync.Mutex
	expected []exchange
}

type exchange struct {
	id                qmi.MessageID
	request, response qmi.TLVs
}

// New returns a modem that lasts as long as the test.
func New(t testing.TB, service qmi.Service) *Modem {
	near, far := net.Pipe()
	conn := qmi.NewConn(near, qmi.Hooks{Traffic: func(qmi.Message) {}, Failed: func(qmi.Client, error) {}})
	m := &Modem{Client: conn.Client(service, 1), t: t}
	var serving sync.WaitGroup
	serving.Go(func() { m.serve(far) })
	t.Cleanup(func() {
		conn.Close()
		serving.Wait()
		for _, missing := range m.expected {
			t.Errorf("request 0x%04X never came", uint16(missing.id))
		}
	})
	return m
}

// Answers expects a request, and answers it with success and the TLVs given.
func (m *Modem) Answers(id qmi.MessageID, request, response string) {
	m.Refuses(id, request, 0, response)
}

// Refuses expects a request, and answers it with an error and the TLVs given.
func (m *Modem) Refuses(id qmi.MessageID, request string, code qmi.Error, response string) {
	m.Replays(id, request, append(TLVs(m.t, response), qmi.Result(code)))
}

// Replays expects a request, and answers it with a whole response.
func (m *Modem) Replays(id qmi.MessageID, request string, response qmi.TLVs) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.expected = append(m.expected, exchange{id: id, request: TLVs(m.t, request), response: response})
}

func (m *Modem) serve(link net.Conn) {
	requests := qmi.NewReader(link, func(err error) { m.t.Error(err) })
	for {
		message, err := requests.Next()
		if err != nil {
			return
		}
		message.TLVs = m.responseTo(message)
		message.Kind = qmi.Response
		if _, err := link.Write(message.Encode()); err != nil {
			return
		}
	}
}

func (m *Modem) responseTo(request qmi.Message) qmi.TLVs {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.expected) == 0 {
		m.t.Errorf("unexpected request 0x%04X: %s", uint16(request.ID), Text(request.TLVs))
		return qmi.TLVs{qmi.Result(qmi.ErrInternal)}
	}
	next := m.expected[0]
	m.expected = m.expected[1:]
	if request.ID != next.id || Text(request.TLVs) != Text(next.request) {
		m.t.Errorf("request 0x%04X: %s\nwant    0x%04X: %s", uint16(request.ID), Text(request.TLVs), uint16(next.id), Text(next.request))
	}
	return next.response
}

// Check fails the test unless a call has succeeded with the value wanted.
func Check[Value any](t testing.TB, got Value, err error, want Value) {
	t.Helper()
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v and error %v, want %+v", got, err, want)
	}
}

// Succeeds fails the test if a call has failed.
func Succeeds(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Error(err)
	}
}
