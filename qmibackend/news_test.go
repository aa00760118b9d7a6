package qmibackend_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

// withMBIM runs a test on a backend that has reached the simulated modem through MBIM.
func withMBIM(t *testing.T, personality string, test func(t *testing.T, b *qmibackend.Backend, steer func(string) []qmibackend.Event)) {
	t.Run(personality, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			modem, err := simulator.New(simulator.Config{Personality: personality, Quiet: true, Clock: time.Now()})
			if err != nil {
				t.Fatal(err)
			}
			defer modem.Close()
			b := qmibackend.Start(qmibackend.Config{Log: zerolog.Nop(), Dial: qmibackend.ThroughMBIM(func() (qmibackend.Link, error) {
				link, err := modem.Dial()
				return qmibackend.Link{ReadWriteCloser: link, Name: "sim", Node: "sim"}, err
			})})
			defer b.Close()
			steer := func(command string) (events []qmibackend.Event) {
				if _, err := modem.Steer(strings.Fields(command)); err != nil {
					t.Fatal(err)
				}
				time.Sleep(time.Second)
				for len(b.Events()) > 0 {
					events = append(events, <-b.Events())
				}
				return events
			}
			<-b.Tried()
			steer("sent")
			test(t, b, steer)
		})
	})
}

func TestEqualClass0MessagesOverMBIMComeOnceEach(t *testing.T) {
	for _, personality := range []string{"mbim", "mbim-wms", "mbim-native"} {
		withMBIM(t, personality, func(t *testing.T, _ *qmibackend.Backend, steer func(string) []qmibackend.Event) {
			for range 3 {
				events := steer("deliver --class 0 flash")
				if len(events) != 1 {
					t.Fatalf("got %+v", events)
				}
				if transfer, is := events[0].(qmibackend.Transferred); !is || transfer.Ack != nil {
					t.Errorf("got %+v, want a transfer whose ack is the firmware's", events[0])
				}
			}
		})
	}
}

func TestRoutesThatAreNotOursAreLeftAlone(t *testing.T) {
	withMBIM(t, "mbim-wms", func(t *testing.T, b *qmibackend.Backend, steer func(string) []qmibackend.Event) {
		if err := b.SetRouting(qmibackend.Routing{Transfer: [5]bool{true, true, true, true, true}}); err != nil {
			t.Fatal(err)
		}
		events := steer("deliver hello")
		if len(events) != 1 {
			t.Fatalf("got %+v", events)
		}
		if _, stored := events[0].(qmibackend.Stored); !stored {
			t.Errorf("got %+v", events[0])
		}
	})
}

func TestTheFirstRequestAfterASilentCloseSucceeds(t *testing.T) {
	withMBIM(t, "mbim", func(t *testing.T, b *qmibackend.Backend, steer func(string) []qmibackend.Event) {
		for _, command := range []string{"mbim-close", "mbim-open"} {
			steer(command)
			if _, err := b.Model(); err != nil {
				t.Errorf("after %s: %v", command, err)
			}
			before := b.Indications()[qmibackend.WMSIndication]
			steer("deliver hello")
			if b.Indications()[qmibackend.WMSIndication] != before+1 {
				t.Errorf("after %s, WMS indications do not come", command)
			}
		}
	})
}
