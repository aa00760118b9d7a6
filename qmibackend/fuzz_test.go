package qmibackend

import (
	"bytes"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// replaying returns a backend whose modem answers every request with the same TLVs, once it has been set
// up, and a function that makes the modem send a message.
func replaying(t testing.TB, response qmi.TLVs) (backend *Backend, send func(qmi.Message)) {
	near, far := net.Pipe()
	var setUp atomic.Bool
	send = func(m qmi.Message) { _, _ = far.Write(m.Encode()) } // the backend may have gone
	go func() {
		for requests := qmi.NewReader(far, nil); ; {
			m, err := requests.Next()
			if err != nil {
				return
			}
			m.Kind = qmi.Response
			m.TLVs = setUpResponse(m)
			if setUp.Load() {
				m.TLVs = response
			}
			send(m)
		}
	}()
	backend = Start(Config{Passive: true, Dial: func() (Link, error) { return Link{ReadWriteCloser: near}, nil }})
	<-backend.Tried()
	if problem := backend.Status().Problem; problem != nil {
		t.Fatal(problem)
	}
	setUp.Store(true)
	return backend, send
}

// setUpResponse lists four services, grants each the client id 1, and refuses all else.
func setUpResponse(request qmi.Message) qmi.TLVs {
	if request.Service != qmi.CTL {
		return qmi.TLVs{qmi.Result(qmi.ErrDeviceUnsupported)}
	}
	if request.ID == qmi.AllocateClient {
		return qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x01, request.TLVs.Get(0x01).U8(), 1)}
	}
	list := qmi.NewTLV(0x01, 4)
	for _, service := range []qmi.Service{qmi.WMS, qmi.DMS, qmi.NAS, qmi.UIM} {
		list = list.U8(byte(service)).U16(1).U16(0)
	}
	return qmi.TLVs{qmi.Result(0), list}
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
			synctest.Test(t, func(t *testing.T) { decodeEverything(t, m) })
		}
	})
}

func decodeEverything(t *testing.T, m qmi.Message) {
	b, send := replaying(t, m.TLVs)
	defer time.Sleep(time.Minute) // for the requests that are still waiting to end
	defer b.Close()
	m.Client = 1
	send(m)
	// Only a panic counts, whatever these return.
	_, _, _ = b.Read(Slot{})
	_, _ = b.List(wms.NV)
	_, _ = b.SMSC()
	_, _ = b.SIM()
	_, _ = ask(b, func(s *session) (bool, error) { return s.uim.Activate() })
	_, _ = b.IMSI()
	_, _ = b.Network()
	_, _ = b.Signal()
	_, _ = b.Routes()
	_, _ = b.Channels()
	_, _ = b.SerialNumber()
	_, _ = b.VoicemailWaiting()
}
