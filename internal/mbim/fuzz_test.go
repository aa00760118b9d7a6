package mbim

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"
)

// FuzzReader checks that whatever is read survives a second trip, and that no input hides a message after it.
func FuzzReader(f *testing.F) {
	list := []ServiceCIDs{{Service: SMS, CIDs: []CID{2, 5}}}
	for _, buffer := range [][]byte{
		EncodeRecords([]Record{{PDU: []byte{0, 4, 1}}}), EncodeSubscribeList(list), EncodeDeviceServices(list),
		EncodeProxyConfig("/a", time.Second),
	} {
		f.Add(slices.Concat(Message{Type: TypeIndication, Command: SMSRead, Buffer: buffer}.Fragments(MinTransfer)...), uint8(40))
	}
	f.Fuzz(func(t *testing.T, input []byte, size uint8) {
		last := reply(99, 8)
		pieces := append(transfers(slices.Collect(slices.Chunk(input, int(size)+1))), last.Encode())
		messages, _ := readAll(&pieces)
		if len(messages) == 0 || !reflect.DeepEqual(messages[len(messages)-1], last) {
			t.Fatal("the message after the input was lost")
		}
		for _, m := range messages {
			again, skips := readAll(new(transfers(m.Fragments(int(size)))))
			if skips > 0 || len(again) != 1 || !bytes.Equal(again[0].Encode(), m.Encode()) {
				t.Fatalf("%+v came back as %+v", m, again)
			}
			_, _ = DecodeRecords(m.Buffer)
			_, _ = DecodeStoreStatus(m.Buffer)
			_, _ = DecodeSubscribeList(m.Buffer)
			_, _ = DecodeDeviceServices(m.Buffer)
			_, _, _ = DecodeProxyConfig(m.Buffer)
		}
	})
}
