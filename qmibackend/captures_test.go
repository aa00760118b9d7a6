package qmibackend

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"

	"github.com/rs/zerolog"

	"qmitty/internal/testkit"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func captured(t testing.TB, message, kind string) (messages []qmi.Message) {
	for _, c := range testkit.Captures(t, message, kind) {
		m, _ := qmi.Decode(testkit.Hex(t, c.Hex))
		messages = append(messages, m)
	}
	return messages
}

// replaying returns a connection whose modem answers a request with the TLVs
// that answer gives, or refuses it if there are none.
func replaying(t testing.TB, answer func(qmi.Message) qmi.TLVs) *qmi.Conn {
	near, far := net.Pipe()
	go func() {
		for requests := qmi.NewReader(far, nil); ; {
			m, err := requests.Next()
			if err != nil {
				return
			}
			if m.TLVs, m.Kind = answer(m), qmi.Response; m.TLVs == nil {
				m.TLVs = qmi.TLVs{qmi.Result(qmi.ErrInvalidCommand)}
			}
			_, _ = far.Write(m.Encode())
		}
	}()
	conn := qmi.NewConn(near, qmi.Hooks{Traffic: func(qmi.Message) {}, Failed: func(qmi.Client, error) {}})
	t.Cleanup(conn.Close)
	return conn
}

func TestCapturedRequestsAreReproduced(t *testing.T) {
	sendResult := captured(t, "Raw Send", "response")[0]
	for _, want := range append(captured(t, "Raw Send", "request"), captured(t, "Verify PIN", "request")...) {
		var got qmi.Message
		client := replaying(t, func(m qmi.Message) qmi.TLVs { got = m; return sendResult.TLVs }).Client(want.Service, want.Client)
		for range want.Transaction {
			if f := want.TLVs.Get(0x01); want.Service == qmi.UIM {
				_ = uim.Client{Client: client}.Unlock(0, "", "0000")
			} else if _, hasID, err := (wms.Client{Client: client}).Send(t.Context(), wms.Raw{Format: wms.Format(f.U8()), Data: f.Long()}, false, wms.IMSUnstated); hasID || err != nil {
				t.Fatal("the captured result is a success without an id:", hasID, err)
			}
		}
		if !bytes.Equal(got.Encode(), want.Encode()) {
			t.Errorf("got  %x\nwant %x", got.Encode(), want.Encode())
		}
	}
}

// The expected values are those that the captures' notes and decodings give.
func TestCapturedAnswers(t *testing.T) {
	for _, c := range []struct {
		message string
		ask     func(qmi.Client) string
		want    []string
	}{
		{"Get IDs", func(c qmi.Client) string { return fmt.Sprint(dms.Client{Client: c}.SerialNumber()) },
			[]string{"490154203237518<nil>", "490154203237518<nil>", "490154203237518<nil>"}},
		{"Get Model", func(c qmi.Client) string { return fmt.Sprint(dms.Client{Client: c}.Text(dms.GetModel)) }, []string{"EM12-AW<nil>"}},
		{"UIM Get PIN Status", func(c qmi.Client) string { return fmt.Sprint(dms.Client{Client: c}.PINStatus()) }, []string{"1 <nil>"}},
		{"Get Signal Strength", func(c qmi.Client) string { return fmt.Sprint(nas.Client{Client: c}.Signal()) },
			[]string{"-88 <nil>", "-77 <nil>", "-101 <nil>"}},
		{"Get Serving System", describeNetwork, []string{"registered roaming=false radio=5 22250 Iliad <nil>"}},
		{"Get System Info", describeNetwork, []string{"registered roaming=false radio=8 53024  <nil>"}},
		{"Get Card Status", func(c qmi.Client) string { return fmt.Sprint(uim.Client{Client: c}.State()) }, []string{"ready 0 <nil>"}},
	} {
		for i, response := range captured(t, c.message, "response") {
			conn := replaying(t, func(m qmi.Message) qmi.TLVs { return map[qmi.MessageID]qmi.TLVs{response.ID: response.TLVs}[m.ID] })
			if got := c.ask(conn.Client(response.Service, 1)); got != c.want[i] {
				t.Errorf("%s: got %q, want %q", c.message, got, c.want[i])
			}
		}
	}
}

func describeNetwork(c qmi.Client) string {
	n, err := nas.Client{Client: c}.Network()
	return fmt.Sprintf("%s roaming=%v radio=%d %s %s %v", n.Registration, n.Roaming, n.Radio, n.Operator, n.Name, err)
}

// FuzzQMUX feeds a stream to the frame reader, and each frame to every decoder
// of indications and responses.
func FuzzQMUX(f *testing.F) {
	for _, tlvs := range []qmi.TLVs{
		{qmi.NewTLV(0x11, 0).U32(1).U8(6).Long([]byte{4, 0, 0x81, 0, 0, 1, 2, 3, 4, 5, 6, 7, 0}), qmi.NewTLV(0x15, 2, 0x91, 0x21), qmi.NewTLV(0x13, 2).Long(nil)},
		{qmi.Result(0), qmi.NewTLV(0x01).U32(1).U32(0).U8(1), qmi.NewTLV(0x10, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0)},
	} {
		f.Add(qmi.Message{Service: qmi.WMS, Client: 1, Kind: qmi.Indication, ID: wms.EventReport, TLVs: tlvs}.Encode())
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		for reader := qmi.NewReader(bytes.NewReader(stream), func(error) {}); ; {
			m, err := reader.Next()
			if errors.Is(err, io.EOF) {
				return
			}
			if again, err := qmi.Decode(m.Encode()); err != nil || !bytes.Equal(again.Encode(), m.Encode()) {
				t.Fatalf("%+v comes back as %+v, %v", m, again, err)
			}
			decodeEverything(t, m)
		}
	})
}

func decodeEverything(t *testing.T, m qmi.Message) {
	conn := replaying(t, func(qmi.Message) qmi.TLVs { return m.TLVs })
	b := &Backend{config: Config{Log: zerolog.Nop()}, events: make(chan Event, 64)}
	s := newSession(&connection{backend: b, conn: conn})
	close(s.retired) // no successor will come
	s.held[m.Service] = conn.Client(m.Service, m.Client)
	s.modes = []wms.Mode{wms.Mode3GPP, wms.ModeCDMA}
	s.wms.Client = conn.Client(qmi.WMS, 1)
	s.dms.Client = s.wms.Client
	s.nas.Client = s.wms.Client
	s.uim.Client = s.wms.Client
	b.session = s
	b.session.indication(m)
	_, _, _ = b.Read(Slot{})
	_, _ = b.List(wms.NV)
	_, _ = b.SMSC()
	_, _ = b.SIM()
	_, _ = b.IMSI()
	_, _ = b.Network()
	_, _ = b.Signal()
	_, _ = b.Routes()
	_, _ = b.Channels()
	_, _ = b.SerialNumber()
	_, _ = b.VoicemailWaiting()
}
