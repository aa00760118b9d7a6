package qmibackend

import (
	"bytes"
	"errors"
	"io"
	"net"
	"testing"

	"github.com/rs/zerolog"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// replaying returns a connection whose modem answers every request with the same TLVs.
func replaying(t testing.TB, response qmi.TLVs) *qmi.Conn {
	near, far := net.Pipe()
	go func() {
		for requests := qmi.NewReader(far, nil); ; {
			m, err := requests.Next()
			if err != nil {
				return
			}
			m.Kind = qmi.Response
			m.TLVs = response
			if _, err := far.Write(m.Encode()); err != nil {
				return
			}
		}
	}()
	conn := qmi.NewConn(near, qmi.Hooks{Traffic: func(qmi.Message) {}, Failed: func(qmi.Client, error) {}})
	t.Cleanup(conn.Close)
	return conn
}

// FuzzQMUX feeds a stream to the frame reader, and each frame to every decoder
// of indications and responses.
func FuzzQMUX(f *testing.F) {
	deliver := []byte{4, 0, 0x81, 0, 0, 1, 2, 3, 4, 5, 6, 7, 0}
	for _, tlvs := range []qmi.TLVs{
		{qmi.NewTLV(0x11, 0).U32(1).U8(6).Long(deliver), qmi.NewTLV(0x15, 2, 0x91, 0x21), qmi.NewTLV(0x13, 2).Long(nil)},
		{qmi.Result(0), qmi.NewTLV(0x01).U32(1).U32(0).U8(1), qmi.NewTLV(0x10, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0)},
		{qmi.Result(0), qmi.NewTLV(0x01, 1, 1, 1, 2, 1, 8), qmi.NewTLV(0x12).U16(1).U16(1).Short([]byte{0x1C, 0x04})},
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
	conn := replaying(t, m.TLVs)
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
	// Only a panic counts, whatever these return.
	_, _, _ = b.Read(Slot{})
	_, _ = b.List(wms.NV)
	_, _ = b.SMSC()
	_, _ = b.SIM()
	_, _ = s.uim.Activate()
	_, _ = b.IMSI()
	_, _ = b.Network()
	_, _ = b.Signal()
	_, _ = b.Routes()
	_, _ = b.Channels()
	_, _ = b.SerialNumber()
	_, _ = b.VoicemailWaiting()
}
