package simulator

import (
	"bytes"
	"testing"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// FuzzReplay gives every question one answer, whatever it means, and then works the modem.
func FuzzReplay(f *testing.F) {
	f.Add([]byte{})
	f.Add([]byte{0, 0, 0, 0})
	f.Add([]byte{1, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF, 9})
	f.Add([]byte{1, 1, 1, 2, 1, 12})
	f.Add(bytes.Repeat([]byte{0xFF}, 40))
	f.Fuzz(func(t *testing.T, value []byte) {
		value = value[:min(len(value), 1000)]
		var requests, messages []qmi.Message
		for _, service := range []qmi.Service{qmi.CTL, qmi.DMS, qmi.NAS, qmi.UIM, qmi.WMS} {
			for _, id := range questions[service] {
				requests = append(requests, qmi.Message{Service: service, ID: id})
			}
		}
		for _, storage := range []byte{byte(wms.NV), byte(wms.SIM)} {
			bank := qmi.NewTLV(0x01, storage)
			requests = append(requests,
				qmi.Message{Service: qmi.WMS, ID: wms.ListMessages, TLVs: qmi.TLVs{bank, qmi.NewTLV(0x11, 1)}},
				qmi.Message{Service: qmi.WMS, ID: wms.GetStoreMaxSize, TLVs: qmi.TLVs{bank, qmi.NewTLV(0x10, 1)}})
		}
		for _, request := range requests {
			response := request
			response.Kind = qmi.Response
			response.TLVs = qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x01, value...), qmi.NewTLV(0x10, value...), qmi.NewTLV(0x11, value...)}
			messages = append(messages, request, response)
		}
		modem, err := New(Config{Replay: messages})
		if err != nil {
			t.Fatal(err)
		}
		defer modem.Close()
		for _, m := range []qmi.Message{
			{Service: qmi.DMS, ID: dms.GetOperatingMode},
			{Service: qmi.NAS, ID: nas.ServingSystem},
			{Service: qmi.UIM, ID: uim.GetCardStatus},
		} {
			if tlvs, _ := modem.handlerOf(m)(modem, &request{Message: m}); !bytes.Equal(tlvs.Get(0x01).Rest(), value) {
				t.Errorf("message 0x%X is answered with %v", m.ID, tlvs)
			}
		}
		for _, words := range [][]string{{"inspect"}, {"deliver", "Hi"}, {"swap"}, {"restart"}} {
			if _, err := modem.Steer(words); err != nil {
				t.Errorf("%s: %v", words, err)
			}
		}
	})
}
