package blockmode

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"qmitty/internal/testkit"
)

func received(wire []byte) (contents []string) {
	var r Receiver
	for _, octet := range wire {
		if content, complete := r.Feed(octet); complete {
			contents = append(contents, fmt.Sprintf("%X", content))
		}
	}
	return contents
}

// The sums are worked out from 07.05 2.2.
func TestFraming(t *testing.T) {
	for content, wire := range map[string]string{
		"01 10": "1002 01 1000 1003 FFEF",
		"01 EF": "1002 01 EF 1003 FF 1000",
		"":      "1002 1003 0000",
	} {
		if got := Frame(testkit.Hex(t, content)); !bytes.Equal(got, testkit.Hex(t, wire)) {
			t.Errorf("%s is framed as % X", content, got)
		}
	}
}

func TestResynchronisation(t *testing.T) {
	const good = "1002 02 1003 FFFE"
	for name, before := range map[string]string{
		"wrong BCS": "1002 03 1003 FFFE", "restart": "1002 03", "restart in the BCS": "1002 03 1003 FF",
		"abort": "1002 03 1055 1003 FFFD", "second end": "1002 03 1003 1003 FFFD", "no start": "03 1003 FFFD", "lone DLE": "1002 03 10",
	} {
		if got := received(testkit.Hex(t, before+good)); len(got) != 1 || got[0] != "02" {
			t.Errorf("after %s: %v", name, got)
		}
	}
	if got := len(received(append(Frame(make([]byte, maxContent+1)), Frame(make([]byte, maxContent))...))); got != 1 {
		t.Errorf("%d frames around the limit were taken", got)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add([]byte{0x10, 0x02, 0x21, 0x06, 0x03, 0x01, 0x04, 0x00, 0x10, 0x03}, []byte{0x06, 0x03, 0x10, 0x04, 0x00, 0x05, 0x01})
	f.Fuzz(func(t *testing.T, noise, content []byte) {
		content = content[:min(len(content), maxContent)]
		for _, m := range readElements(content) {
			m.appendElement(nil, true)
		}
		if got := received(slices.Concat(noise, Frame(content))); len(got) == 0 || got[len(got)-1] != fmt.Sprintf("%X", content) {
			t.Fatalf("after noise, received %v", got)
		}
	})
}
