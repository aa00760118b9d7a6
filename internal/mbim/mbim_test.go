package mbim

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"qmitty/internal/testkit"
)

// capture is a message from a real modem's log.
type capture struct {
	Service, Message, Kind, Hex string
	Meaning                     struct {
		Transaction, Index uint32
		MaxTransfer        uint32 `json:"max_control_transfer"`
		CommandType        int    `json:"command_type"`
		Status             Status
		CID                CID
		Flags              StoreFlags
		QMUX               string
		Events             map[string][]CID
		Messages           []struct {
			Index  uint32
			Status RecordStatus
			PDU    string
		}
	}
}

var (
	capturedServices = map[string]Service{"Basic Connect": BasicConnect, "SMS": SMS, "QMI": QMI}
	capturedTypes    = map[string]Type{
		"open": TypeOpen, "open-done": TypeOpenDone, "close": TypeClose, "close-done": TypeCloseDone,
		"command": TypeCommand, "command-done": TypeCommandDone, "indication": TypeIndication,
	}
)

func TestCapturedMessages(t *testing.T) {
	buffers := 0
	for _, c := range testkit.Vectors[capture](t, "mbim-captures.json") {
		octets := testkit.Hex(t, c.Hex)
		got, err := Decode(octets)
		want := Message{
			Type: capturedTypes[c.Kind], Transaction: c.Meaning.Transaction, MaxTransfer: c.Meaning.MaxTransfer, Status: c.Meaning.Status,
			Command: Command{Service: capturedServices[c.Service], CID: c.Meaning.CID}, Set: c.Meaning.CommandType == 1, Buffer: got.Buffer,
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s %s: got %+v, %v; want %+v", c.Message, c.Kind, got, err, want)
		}
		if again := got.Encode(); !bytes.Equal(again, octets) {
			t.Errorf("%s %s: encoded as %x", c.Message, c.Kind, again)
		}
		if encoded, known := encodeMeaning(t, c, got); known {
			buffers++
			if !bytes.Equal(encoded, got.Buffer) {
				t.Errorf("%s %s: its meaning is encoded as %x, not %x", c.Message, c.Kind, encoded, got.Buffer)
			}
		}
	}
	if buffers < 6 {
		t.Errorf("only %d buffers were checked", buffers)
	}
}

// encodeMeaning checks that a buffer decodes to a capture's meaning, and encodes that.
func encodeMeaning(t *testing.T, c capture, m Message) (encoded []byte, known bool) {
	t.Helper()
	var got, want any
	var err error
	switch {
	case m.Command == QMIMessage:
		encoded = testkit.Hex(t, c.Meaning.QMUX)
	case m.Command == SMSStoreStatus:
		status := StoreStatus{Flags: c.Meaning.Flags, Index: c.Meaning.Index}
		got, err = DecodeStoreStatus(m.Buffer)
		want = status
		encoded = status.Encode()
	case m.Command == SubscribeList && m.Type == TypeCommand:
		events := c.Meaning.Events
		list := []ServiceCIDs{{Service: BasicConnect, CIDs: events["Basic Connect"]}, {Service: SMS, CIDs: events["SMS"]}}
		got, err = DecodeSubscribeList(m.Buffer)
		want = list
		encoded = EncodeSubscribeList(list)
	case m.Command == SMSRead && m.Type == TypeCommandDone:
		var records []Record
		for _, r := range c.Meaning.Messages {
			records = append(records, Record{Index: r.Index, Status: r.Status, PDU: testkit.Hex(t, r.PDU)})
		}
		got, err = DecodeRecords(m.Buffer)
		want = records
		encoded = EncodeRecords(records)
	default:
		return nil, false
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s %s: got %+v, %v; want %+v", c.Message, c.Kind, got, err, want)
	}
	return encoded, true
}

func TestProxyConfigIsThatOfLibmbim(t *testing.T) {
	const want = "0c0000001a0000001e000000" + "2f006400650076002f006300640063002d00770064006d003000" + "0000"
	buffer := EncodeProxyConfig("/dev/cdc-wdm0", 30*time.Second)
	if got := hex.EncodeToString(buffer); got != want {
		t.Errorf("got %s", got)
	}
	if path, timeout, err := DecodeProxyConfig(buffer); path != "/dev/cdc-wdm0" || timeout != 30*time.Second || err != nil {
		t.Errorf("got %q, %v, %v", path, timeout, err)
	}
}

func TestListsThatLieAreRefused(t *testing.T) {
	whole := EncodeRecords([]Record{{Index: 1, PDU: make([]byte, 100)}})
	for name, buffer := range map[string][]byte{
		"cut short":            whole[:len(whole)-4],
		"too many records":     appendWords(nil, formatPDU, 0xFFFFFFFF),
		"an offset that wraps": appendWords(nil, formatPDU, 1, 0xFFFFFFF0, 0x20),
		"records that overlap": appendWords(nil, formatPDU, 2, 24, 32, 24, 32, 0, 0, 0, 0, 0, 0, 0, 0),
		"CDMA":                 appendWords(nil, 1, 0),
	} {
		if _, err := DecodeRecords(buffer); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

// transfers gives one of its pieces in each read, as a device does.
type transfers [][]byte

func (p *transfers) Read(buffer []byte) (int, error) {
	if len(*p) == 0 {
		return 0, io.EOF
	}
	n := copy(buffer, (*p)[0])
	(*p)[0] = (*p)[0][n:]
	if len((*p)[0]) == 0 {
		*p = (*p)[1:]
	}
	return n, nil
}

func readAll(from io.Reader) (messages []Message, skips int) {
	reader := NewReader(from, Modem, func(error) { skips++ })
	for {
		m, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return messages, skips
		}
		messages = append(messages, m)
	}
}

func reply(transaction uint32, size int) Message {
	return Message{Type: TypeCommandDone, Transaction: transaction, Command: QMIMessage, Buffer: bytes.Repeat([]byte{0xA5}, size)}
}

func TestFragmentsAreJoinedHoweverTheyAreRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := reply(7, rapid.IntRange(0, 6000).Draw(t, "size"))
		limit := rapid.IntRange(MinTransfer, 4096).Draw(t, "limit")
		fragments := want.Fragments(limit)
		if longest := slices.MaxFunc(fragments, func(a, b []byte) int { return len(a) - len(b) }); len(longest) > limit {
			t.Fatalf("a fragment has %d octets", len(longest))
		}
		stream := slices.Concat(fragments...)
		sources := []io.Reader{new(transfers(fragments)), bytes.NewReader(stream), iotest.OneByteReader(bytes.NewReader(stream))}
		for _, from := range sources {
			if got, skips := readAll(from); skips > 0 || !reflect.DeepEqual(got, []Message{want}) {
				t.Fatalf("%T: %d messages and %d skips", from, len(got), skips)
			}
		}
	})
}

func TestDamageIsSkipped(t *testing.T) {
	cut := reply(1, 100).Fragments(MinTransfer)
	var unfinished transfers
	for transaction := range uint32(maxUnfinished + 1) {
		unfinished = append(unfinished, reply(transaction+1, 100).Fragments(MinTransfer)[0])
	}
	lying := reply(1, 4).Encode()
	le.PutUint32(lying[44:], 5)
	for name, damage := range map[string]transfers{
		"AT text":              {[]byte("\r\n+CMGL: 1,1,,23\r\n")},
		"our own echo":         {Message{Type: TypeOpen, Transaction: 1, MaxTransfer: 4096}.Encode()},
		"cut short":            {reply(1, 100).Encode()[:60]},
		"a huge length":        {appendWords(nil, uint32(TypeCommandDone), MaxMessage+1, 1, 1, 0)},
		"a buffer that lies":   {lying},
		"no first fragment":    cut[1:],
		"a missing fragment":   {cut[0], cut[2]},
		"a repeated fragment":  {cut[0], cut[1], cut[1], cut[2]},
		"too many unfinished":  append(unfinished, cut[1:]...),
		"too long when joined": reply(1, MaxMessage).Fragments(4096),
	} {
		want := reply(99, 8)
		pieces := append(slices.Clone(damage), want.Encode())
		if got, skips := readAll(&pieces); skips == 0 || !reflect.DeepEqual(got, []Message{want}) {
			t.Errorf("%s: %d messages and %d skips", name, len(got), skips)
		}
	}
}

func TestFragmentsOfTwoMessagesMayAlternate(t *testing.T) {
	want := []Message{reply(1, 50), {Type: TypeIndication, Command: SMSRead, Buffer: make([]byte, 50)}}
	a := want[0].Fragments(MinTransfer)
	b := want[1].Fragments(MinTransfer)
	if got, skips := readAll(&transfers{a[0], b[0], a[1], b[1]}); skips > 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v and %d skips", got, skips)
	}
}
