package mailbox

import (
	"bytes"
	"encoding/hex"
	"io"
	"slices"
	"testing"
	"time"

	"qmitty/internal/mbim"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
)

// helloPDU is an SMS-DELIVER with the text "Hello", behind its service centre.
const helloPDU = "07912120550591f9040b912120550501f000006221026060140005c8329bfd06"

// dialMBIM connects to a modem in MBIM mode, which sends these octets before anything else.
func dialMBIM(r *rig, first []byte) (qmibackend.Link, error) {
	return qmibackend.ThroughMBIM(func() (qmibackend.Link, error) {
		link, err := r.modem.Dial()
		stream := struct {
			io.Reader
			io.WriteCloser
		}{io.MultiReader(bytes.NewReader(first), link), link}
		return qmibackend.Link{ReadWriteCloser: stream, Node: "sim"}, err
	})()
}

// dialAfterHello has the modem start with a Read indication of helloPDU, at index 0.
func dialAfterHello(r *rig) (qmibackend.Link, error) {
	pdu, err := hex.DecodeString(helloPDU)
	if err != nil {
		return qmibackend.Link{}, err
	}
	records := mbim.EncodeRecords([]mbim.Record{{Index: mbim.NotStored, PDU: pdu}})
	return dialMBIM(r, mbim.Message{Type: mbim.TypeIndication, Command: mbim.SMSRead, Buffer: records}.Encode())
}

// wantTexts checks what ME holds, at any index: a message that comes before the modem is connected goes to the overflow.
func (r *rig) wantTexts(want ...string) {
	r.Helper()
	var got []string
	for _, item := range r.list(sms.ME) {
		got = append(got, textOf(item.Message))
	}
	if !slices.Equal(got, want) {
		r.Fatalf("ME holds %q, want %q", got, want)
	}
}

func TestAMessageThatMBIMHandsOverBeforeWeHaveAClientIsKept(t *testing.T) {
	run(t, setup{firmware: "mbim", dial: dialAfterHello}, func(r *rig) {
		r.wantTexts("Hello")
	})
}

func TestAStoredCopyOfAMessageThatMBIMHandedOverIsDropped(t *testing.T) {
	for _, firmware := range []string{"mbim", "mbim-wms", "mbim-native"} {
		run(t, setup{firmware: firmware, dial: dialAfterHello}, func(r *rig) {
			port := r.addPort(wantsNotices)
			r.ctl("pdu " + helloPDU)
			r.wantNotices(port)
			r.wantTexts("Hello")

			r.ctl("pdu " + helloPDU) // one more is a message of its own
			r.wantTexts("Hello", "Hello")
		})
	}
}

func TestAStoredCopyIsLeftToTheProgramThatSharesTheModem(t *testing.T) {
	run(t, setup{firmware: "mbim", shared: true, dial: dialAfterHello}, func(r *rig) {
		port := r.addPort(wantsNotices)
		r.ctl("pdu " + helloPDU)
		r.wantNotices(port)
		r.wantInModem(1)
	})
}

func TestOurOwnStoredCopyOfAMessageThatMBIMHandedOverStays(t *testing.T) {
	dial := func(r *rig) (qmibackend.Link, error) { return dialMBIM(r, nil) }
	run(t, setup{firmware: "mbim-native", dial: dial}, func(r *rig) {
		r.ctl("deliver --class 0 flash")
		r.wantInModem(1)
		r.ctl("mbim-close") // after which the stores are read again
		r.pass(time.Minute)
		r.wantStore(sms.ME, "1 flash")
	})
}
