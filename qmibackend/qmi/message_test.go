package qmi

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"qmitty/internal/testkit"
)

func TestCapturedFrames(t *testing.T) {
	kinds := [...]string{Request: "request", Response: "response", Indication: "indication"}
	for i, c := range testkit.Captures(t, "", "") {
		frame := testkit.Hex(t, c.Hex)
		m, err := Decode(frame)
		got := fmt.Sprintf("%s %s 0x%04X %d %d", m.Service, kinds[m.Kind], m.ID, m.Client, m.Transaction)
		want := fmt.Sprintf("%s %s 0x%04X %d %d", c.Service, c.Kind, testkit.Hex(t, c.ID[2:]), c.Meaning.Client, c.Meaning.Transaction)
		for _, tlv := range m.TLVs {
			got += fmt.Sprintf(" %02x=%x", tlv.Type, tlv.Value)
		}
		for _, tlv := range c.Meaning.TLVs {
			want += fmt.Sprintf(" %x=%s", testkit.Hex(t, tlv.Type[2:]), tlv.Hex)
		}
		if got != want || err != nil {
			t.Errorf("frame %d: %v\ngot  %s\nwant %s", i, err, got, want)
		}
		again := m.Encode()
		if again[3] = frame[3]; !bytes.Equal(again, frame) { // relayed frames lack the modem's flag
			t.Errorf("frame %d encodes as %x", i, again)
		}
	}
}

func readAll(from io.Reader) (ids []MessageID, skipped int) {
	for r := NewReader(from, func(error) { skipped++ }); ; {
		m, err := r.Next()
		if err != nil {
			return ids, skipped
		}
		ids = append(ids, m.ID)
	}
}

func TestReaderFindsItsWayBack(t *testing.T) {
	frame := func(id MessageID) []byte {
		return Message{Service: WMS, Kind: Indication, ID: id, TLVs: TLVs{NewTLV(1, 1, 2, 3)}}.Encode()
	}
	badTLV := frame(7)
	badTLV[14] = 9
	badLength := frame(8)
	badLength[2] = 0x40
	stream := slices.Concat(frame(1), []byte{0xFF, 1, 1}, frame(2), badTLV, badLength, frame(3))
	for name, from := range map[string]io.Reader{
		"at once":   bytes.NewReader(stream),
		"bytewise":  iotest.OneByteReader(bytes.NewReader(stream)),
		"cut short": io.MultiReader(bytes.NewReader(append(frame(1), frame(9)[:15]...)), bytes.NewReader(append(frame(2), frame(3)...))),
	} {
		if ids, skipped := readAll(from); !slices.Equal(ids, []MessageID{1, 2, 3}) || skipped == 0 {
			t.Errorf("%s: read %v, skipped %d", name, ids, skipped)
		}
	}
}

func quietHooks(indications chan<- Message) Hooks {
	return Hooks{
		Indication: func(m Message) { indications <- m },
		Traffic:    func(Message) {},
		Skipped:    func(error) {},
		Failed:     func(Client, error) {},
	}
}

func TestConcurrentTransactions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		conn := NewConn(near, quietHooks(nil))
		defer conn.Close()
		results := make(chan string, 3)
		modem := NewReader(far, nil)
		var requests []Message
		for id := range MessageID(3) {
			go func() {
				f, err := conn.Client(WMS, 1).Ask(id, 0x01)
				results <- fmt.Sprint(id, f.U8(), errors.Is(err, ErrTimeout))
			}()
			request, _ := modem.Next()
			requests = append(requests, request)
		}
		requests[2].ID = 99 // as from a restarted modem: the right transaction, the wrong message
		for i, m := range slices.Backward(requests) {
			m.Kind = Response
			m.TLVs = TLVs{Result(0), NewTLV(0x01, byte(10+i))}
			_, _ = far.Write(m.Encode())
			synctest.Wait()
		}
		if got := []string{<-results, <-results, <-results}; !slices.Equal(got, []string{"1 11 false", "0 10 false", "2 0 true"}) {
			t.Error(got)
		}
		_ = far.Close()
		if _, err := conn.Versions(context.Background(), Timeout); !errors.Is(err, ErrClosed) {
			t.Error(err)
		}
	})
}
