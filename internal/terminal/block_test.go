package terminal

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"qmitty/blockmode"
	"qmitty/internal/port"
	"qmitty/pdumode"
)

func frame(content ...byte) string { return string(blockmode.Frame(content)) }

// 07.05 2.2 and 2.3.3.1.
func TestAnUnacknowledgedMessageEndsBlockMode(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CESP\r" + frame(0x04, 0x03))
		r.ctl("deliver", "unheard")
		first := r.read()
		r.want(first, "\x10\x02\x23\x06")
		for range 3 {
			r.pass(10*time.Second - time.Millisecond)
			r.want(r.read(), "")
			r.network(1, 0, 1) // the network was not kept waiting
			r.pass(time.Millisecond)
			r.want(r.read(), first)
		}
		r.pass(10 * time.Second)
		r.want(r.read(), "\x10\x02\x3F\x07\x10\x03\xFF\xBA\r\nOK\r\n")
		r.want(r.ask("AT+CMGF=1;+CMGL\r"), "unheard")
	})
}

func TestALateAcknowledgementCountsOnce(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ask("AT+CESP\r" + frame(0x04, 0x03))
		r.ctl("deliver", "slow")
		r.ctl("deliver", "next")
		r.pass(11 * time.Second)
		r.ask(frame(0x1F))
		r.ask(frame(0x1F)) // for the repeat
		r.pass(5 * time.Second)
		r.network(2, 0, 1)
	})
}

func TestARepeatedInsertSendsOnce(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("delay", "25s")
		r.ask("AT+CESP\r" + frame(0x04, 0x03))
		insert := frame(0x07, 0x02, 0x00, 0x01, 0x00, 0x02, 0x81, 0x21, 0x00, 0x00, 0x00)
		for range 2 {
			r.want(r.ask(insert), frame(0x2A, 0x04, 0x00, 0x00))
			r.pass(10 * time.Second)
		}
		r.ctl("deliver", "both ways at once")
		r.want(r.read(), "\x10\x02\x23")
		r.ask(frame(0x1F))
		r.pass(time.Minute)
		r.want(r.read(), frame(0x25, 0x00, 0x01))
		r.want(fmt.Sprint(strings.Count(r.ctl("sent"), "\n")), "1")
	})
}

func TestMoreMessagesThanReferences(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("fill", "ME")
		r.ctl("deliver", "--class=2", "--alphabet=8bit", "256256")
		r.ask("AT+CESP\r")
		r.want(r.ask(frame(0x01, 0)), frame(0x22, 255, 0x00))
		r.want(r.ask(frame(0x08, 7)), frame(0x27, 7))
		r.want(r.ask(frame(0x01, 7)), "\x25\x62\x56")
	})
}

// noisyLine drops, flips and splits bytes, both ways, once the mode has begun.
type noisyLine struct {
	rig      *rig
	random   [2]*rand.Rand
	noisy    bool
	incoming chan byte
}

func (l *noisyLine) spoil(data []byte, random *rand.Rand) (spoilt []byte) {
	for _, b := range data {
		switch n := random.IntN(400); {
		case n == 0 && l.noisy:
		case n == 1 && l.noisy:
			spoilt = append(spoilt, b^1<<random.IntN(8))
		default:
			spoilt = append(spoilt, b)
		}
	}
	return spoilt
}

func (l *noisyLine) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(l.spoil(data, l.random[0]), 1+l.random[0].IntN(8)) {
		l.rig.emit(port.Input, piece)
	}
	return len(data), nil
}

func (l *noisyLine) Read(buffer []byte) (int, error) {
	b, open := <-l.incoming
	if !open {
		return 0, io.EOF
	}
	buffer[0] = b
	return 1, nil
}

func TestNothingIsLostOrAlteredOnANoisyLine(t *testing.T) {
	const count = 20
	repeats := 0
	for seed := range uint64(25) {
		withRig(t, "", func(r *rig) {
			random := [2]*rand.Rand{rand.New(rand.NewPCG(seed, 0)), rand.New(rand.NewPCG(seed, 1))}
			line := &noisyLine{rig: r, incoming: make(chan byte, 1<<16), random: random}
			r.sink = func(data []byte) {
				for _, b := range line.spoil(data, line.random[1]) {
					line.incoming <- b
				}
			}
			defer close(line.incoming)
			client, err := blockmode.Dial(line)
			r.must(err)
			r.pass(time.Second)
			line.noisy = true
			r.must(client.Transfer())
			received := map[string]bool{}
			began := time.Now()
			for i := range count {
				r.ctl("deliver", fmt.Sprintf("<%d>", i))
			}
			ctx, cancel := context.WithTimeout(r.Context(), time.Hour)
			defer cancel()
			for err == nil {
				err = client.Receive(ctx, func(m blockmode.Message) error {
					message, err := pdumode.Decode(m.PDU.TPDU(), pdumode.ToMobile)
					deliver, _ := message.(pdumode.Deliver)
					received[deliver.Data.Text()] = true
					if time.Since(began) >= 10*time.Second {
						repeats++
					}
					return err
				})
			}
			r.setOpen(false)
			r.sink = nil
			r.setOpen(true)
			stored := r.ask("AT+CMGF=1\r" + listAll)
			for i := range count {
				text := fmt.Sprintf("<%d>", i)
				if !received[text] && !strings.Contains(stored, text) {
					r.Errorf("seed %d: %s is lost", seed, text)
				}
				delete(received, text)
			}
			if len(received) > 0 {
				r.Errorf("seed %d: received what nobody sent: %v", seed, received)
			}
		})
	}
	if repeats == 0 {
		t.Error("the noise never made the modem repeat itself")
	}
}
