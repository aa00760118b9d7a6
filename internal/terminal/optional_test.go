package terminal

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
)

// essentialRequests are those that SMS cannot do without, by the words that the simulator's refuse command takes.
var essentialRequests = map[string]string{
	"CTL 0x21": "the list of services, by which we know that a modem is there",
	"CTL 0x22": "a client id, of which package qmibackend tests each service's",
	"WMS 0x01": "the report of new messages",
	"WMS 0x20": "a send",
	"WMS 0x22": "a read",
	"WMS 0x31": "a listing",
}

// TestOnlyEssentialRequestsCanStopTheMainJob finds the requests that the main job makes, and has the firmware refuse each in turn.
func TestOnlyEssentialRequestsCanStopTheMainJob(t *testing.T) {
	refusals := []string{"--no-answer"}
	for _, code := range []qmi.Error{qmi.ErrInternal, qmi.ErrInvalidArgument, qmi.ErrDeviceNotReady, qmi.ErrInvalidCommand} {
		refusals = append(refusals, fmt.Sprint("--qmi ", uint16(code)))
	}
	for _, personality := range []string{"standard", "dual", "no-uim"} {
		requests := doMainJob(t, personality, "")
		for request := range essentialRequests {
			if !slices.Contains(requests, request) {
				t.Errorf("%s is not among %q", request, requests)
			}
		}
		for _, request := range requests {
			if essentialRequests[request] != "" {
				continue
			}
			for _, refusal := range refusals {
				t.Run(personality+" "+request+" "+refusal, func(t *testing.T) { doMainJob(t, personality, request+" "+refusal) })
			}
		}
	}
}

// doMainJob lists, sends and receives on firmware that refuses one request, and returns the requests that were made.
func doMainJob(t *testing.T, personality, refusal string) []string {
	var mu sync.Mutex
	made := map[string]bool{}
	note := func(request qmi.Message) {
		mu.Lock()
		defer mu.Unlock()
		made[fmt.Sprintf("%s 0x%02X", request.Service, uint16(request.ID))] = true
	}
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, fakePort: newFakePort("fake"), stack: &stack{folder: t.TempDir()}}
		var err error
		r.modem, err = simulator.New(simulator.Config{Personality: personality, RetryWait: time.Hour, OnRequest: note})
		r.must(err)
		r.ctl("deliver", "from before")
		if refusal != "" {
			r.ctl(strings.Fields("refuse " + refusal)...)
		}
		r.must(r.start())
		defer func() {
			r.stop()
			r.modem.Close()
			time.Sleep(time.Minute) // for the requests that are still waiting
		}()
		r.connect(r.fakePort)
		r.sendAndReceive()
		r.lacks(r.log.String(), "modem lost")
	})
	return slices.Sorted(maps.Keys(made))
}

func (r *rig) sendAndReceive() {
	r.Helper()
	askAndWait := func(text string) string {
		answer := r.ask(text)
		r.pass(time.Minute) // several unanswered requests may come in a row
		return answer + r.read()
	}
	askAndWait("AT+CPIN?\rAT+CREG?\rAT+CSQ\rAT+CSCA?\rAT+CGMI\rAT+CIMI\r") // as clients begin; these may fail
	r.want(askAndWait("AT+CMGF=1;+CMGL=\"ALL\"\r"), "from before")
	r.want(askAndWait("AT+CPMS?\r"), `+CPMS: "ME",1,`)
	r.want(askAndWait("AT+CMGS=\"123\"\rout\x1a"), "+CMGS: ")
	r.count(r.ctl("sent"), `3gpp 123 "out"`, 1)

	r.want(askAndWait("AT+CNMI=2,1\r"), "OK")
	r.ctl("deliver", "stored")
	r.want(askAndWait(""), `+CMTI: "ME",2`)
	r.want(askAndWait("AT+CMGR=2\r"), "stored")

	r.want(askAndWait("AT+CNMI=2,2\r"), "OK")
	r.ctl("deliver", "direct")
	r.count(askAndWait(""), "direct", 1)
}
