package outbox

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/cms"
	"qmitty/internal/simulator"
	"qmitty/internal/sms"
	"qmitty/internal/state"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// rig is an outbox on a simulated modem, under a fake clock.
type rig struct {
	*testing.T
	*Outbox
	network *simulator.Modem
	// requests has each send that the modem was asked for. The modem answers only after adding to it.
	requests []request
}

type request struct {
	pdu      pdumode.PDU
	keepLink bool
}

func run(t *testing.T, firmware string, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t}
		var err error
		r.network, err = simulator.New(simulator.Config{Personality: firmware, Quiet: true, OnRequest: r.note})
		r.must(err)
		modem := qmibackend.Start(qmibackend.Config{Log: zerolog.Nop(), Dial: func() (qmibackend.Link, error) {
			link, err := r.network.Dial()
			return qmibackend.Link{ReadWriteCloser: link}, err
		}})
		defer func() {
			modem.Close()
			r.network.Close()
			time.Sleep(time.Minute) // for the simulator's frames that are still on their way
		}()
		time.Sleep(time.Second)
		dir, err := state.Open(t.TempDir(), zerolog.Nop())
		r.must(err)
		defer dir.Close()
		centres, err := LoadCentres(dir, zerolog.Nop())
		r.must(err)
		r.Outbox = New(modem, centres)
		test(r)
	})
}

func (r *rig) note(m qmi.Message) {
	if m.Service == qmi.WMS && m.ID == wms.RawSend {
		data := m.TLVs.Get(0x01)
		data.U8() // the format
		r.requests = append(r.requests, request{pdu: data.Long(), keepLink: m.TLVs.Get(0x12).U8() > 0})
	}
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) ctl(command string) {
	_, err := r.network.Steer(strings.Fields(command))
	r.must(err)
}

func (r *rig) sent(_ pdumode.Reference, err error) {
	r.Helper()
	r.must(err)
}

func (r *rig) wantReferences(want ...pdumode.Reference) {
	r.Helper()
	var got []pdumode.Reference
	for _, request := range r.requests {
		got = append(got, referenceOf(request.pdu))
	}
	if !slices.Equal(got, want) {
		r.Fatalf("the modem was given the references %v, want %v", got, want)
	}
}

// submit returns an SMS-SUBMIT to 5678 with the text "Hi" and a TP-MR.
func submit(reference byte) pdumode.PDU {
	return pdumode.PDU{0x00, 0x01, reference, 0x04, 0x81, 0x65, 0x87, 0x00, 0x00, 0x02, 0xC8, 0x34}
}

func TestThePartsOfALongTextGoOutInOrderOnOneLink(t *testing.T) {
	run(t, "", func(r *rig) {
		r.sent(r.Send(r.Context(), false, submit(0), submit(0), submit(0)))
		r.wantReferences(1, 2, 3)
		if !r.requests[0].keepLink || !r.requests[1].keepLink || r.requests[2].keepLink {
			r.Errorf("the link is kept for %+v", r.requests)
		}
		if sent, failed := r.Counts(); sent != 3 || len(failed) > 0 || !r.LastSent().Equal(time.Now()) {
			r.Error(sent, failed, r.LastSent())
		}
	})
}

func TestALongTextWhoseFirstPartFailsIsAnErrorAndGoesNoFurther(t *testing.T) {
	run(t, "", func(r *rig) {
		r.ctl("fail --rp 21")
		_, err := r.Send(r.Context(), false, submit(0), submit(0))
		if cms.Of(err) != 21 || strings.Contains(err.Error(), "went out") {
			r.Errorf("the result is %v", err)
		}
		r.wantReferences(1)
		if sent, failed := r.Counts(); sent != 0 || failed[21] != 1 {
			r.Error(sent, failed)
		}
	})
}

func TestALongTextWhoseLaterPartFailsSaysWhich(t *testing.T) {
	run(t, "", func(r *rig) {
		r.ctl("delay 2s")
		time.AfterFunc(time.Second, func() { r.ctl("fail --rp 21") })
		_, err := r.Send(r.Context(), false, submit(0), submit(0), submit(0))
		if cms.Of(err) != 21 || !strings.Contains(err.Error(), "part 2 of 3") {
			r.Errorf("the result is %v", err)
		}
		r.wantReferences(1, 2)
	})
}

func TestAClientsOwnReferenceIsKeptAndTheCounterGoesOnFromIt(t *testing.T) {
	run(t, "", func(r *rig) {
		r.sent(r.SendPDU(r.Context(), false, submit(0)))
		r.sent(r.SendPDU(r.Context(), false, submit(77)))
		r.sent(r.Send(r.Context(), false, submit(0)))
		r.wantReferences(0, 77, 78)
	})
}

func TestZeroIsNumberedOnceTheFirmwareHasShownThatItDoesNot(t *testing.T) {
	run(t, "no-send-id", func(r *rig) {
		r.sent(r.Send(r.Context(), false, submit(0)))
		r.sent(r.SendPDU(r.Context(), false, submit(0)))
		r.wantReferences(1, 2)
	})
}

func TestAStoredMessagesOwnReferenceServesOnlyForItsFirstSending(t *testing.T) {
	run(t, "", func(r *rig) {
		r.sent(r.SendStored(r.Context(), false, sms.Message{Tag: wms.Unsent, PDU: submit(0)}, nil))
		r.sent(r.SendStored(r.Context(), false, sms.Message{Tag: wms.Unsent, PDU: submit(40)}, nil))
		r.sent(r.SendStored(r.Context(), false, sms.Message{Tag: wms.Sent, PDU: submit(40)}, nil))
		r.wantReferences(1, 40, 41)
	})
}

func TestAStoredMessageNeedsARecipientAndCanBeGivenAnother(t *testing.T) {
	run(t, "", func(r *rig) {
		to := pdumode.Address{Type: 0x81, Value: "12"}
		unaddressed := sms.Message{Tag: wms.Unsent, PDU: pdumode.PDU{0x00, 0x01, 0x00, 0x00, 0x81, 0x00, 0x00, 0x02, 0xC8, 0x34}}
		for _, test := range []struct {
			stored sms.Message
			to     *pdumode.Address
			want   error
		}{
			{stored: sms.Message{Tag: wms.Read, PDU: submit(0)}, want: cms.NotAllowed},
			{stored: sms.Message{Tag: wms.Unsent, PDU: submit(0)[:4]}, to: &to, want: cms.InvalidPDU},
			{stored: unaddressed, want: cms.InvalidPDU},
			{stored: unaddressed, to: &to},
		} {
			if _, err := r.SendStored(r.Context(), false, test.stored, test.to); !errors.Is(err, test.want) {
				r.Errorf("%X gives %v, want %v", test.stored.PDU, err, test.want)
			}
		}
		want := pdumode.PDU{0x00, 0x01, 0x01, 0x02, 0x81, 0x21, 0x00, 0x00, 0x02, 0xC8, 0x34}
		if len(r.requests) != 1 || !slices.Equal(r.requests[0].pdu, want) {
			r.Errorf("the modem was given %v", r.requests)
		}
	})
}

func TestAReportGetsTheCentreThatItsMessageWentThrough(t *testing.T) {
	run(t, "", func(r *rig) {
		withReport := submit(0)
		withReport[1] |= byte(pdumode.ReportRequest)
		r.ctl("smsc 111")
		reference, err := r.Send(r.Context(), false, withReport)
		r.must(err)
		r.ctl("smsc 222")
		r.centres.StoredChanged()
		for mr, want := range map[pdumode.Reference]string{reference: "111", reference + 1: "222"} {
			if got := r.centres.For(pdumode.PDU{0x00, 0x06, byte(mr)}); got.Value != want {
				r.Errorf("the centre of %d is %v, want %s", mr, got, want)
			}
		}
	})
}
