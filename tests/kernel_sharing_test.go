package tests

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// deviceReader is a program that reads the modem's device itself, and what it prints when it has had its answer.
type deviceReader struct {
	words []string
	want  string
}

var deviceReaders = map[string]deviceReader{
	"qmicli": {words: []string{"qmicli", "-d", "/dev/cdc-wdm0", "--dms-get-ids"}, want: "IMEI: '004999010640000'"},
	"uqmi":   {words: []string{guestUqmi, "-d", "/dev/cdc-wdm0", "-t", "3000", "--get-imei"}, want: `"004999010640000"`},
}

func TestKernelSecondReader(t *testing.T) {
	t.Parallel()
	for name, other := range deviceReaders {
		for _, way := range []string{"yielding", "relayed"} {
			t.Run(name+"-"+way, func(t *testing.T) {
				if name == "uqmi" && openWrtProgram(t, name) == "" {
					t.Skip("there is no uqmi on PATH, and UQMI names none")
				}
				inGuest(t, func(t *testing.T) { shareDevice(t, other, way == "relayed") })
			})
		}
	}
}

// shareDevice runs another program again and again, while the daemon is busy.
func shareDevice(t *testing.T, other deviceReader, relayed bool) {
	const runs = 100
	modem := attachUSB(t, plainWDM)
	d := serveModem(t, "")
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,1")
	modem.ctl("deliver", "the first")
	c.until(`+CMTI: "ME",1`)
	words := other.words
	if relayed {
		words = append([]string{binary, "relay", "--state-dir", d.dir + "/state", "--"}, words...)
	}

	failures := make(chan string, runs)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for run := range runs {
			text, err := exec.Command(words[0], words[1:]...).CombinedOutput()
			if err != nil || !strings.Contains(string(text), other.want) {
				failures <- fmt.Sprintf("run %d: %v: %s", run, err, text)
			}
			time.Sleep(time.Duration(run%10) * 20 * time.Millisecond) // so that the runs meet every step of the daemon's work
		}
	}()

	rounds := 0
	for running := true; running; {
		rounds++
		modem.ctl("deliver", fmt.Sprintf("incoming %d.", rounds))
		contains(t, c.ok("AT+CSQ"), "+CSQ: ")
		// A program that reads the device itself can take a send's result. One that is relayed cannot.
		if relayed {
			contains(t, c.send("123", fmt.Sprint("outgoing ", rounds)), "+CMGS: ")
		} else {
			contains(t, c.ok("AT+CMGR=1"), "the first")
		}
		select {
		case <-done:
			running = false
		case <-time.After(200 * time.Millisecond):
		}
	}
	close(failures)
	for failure := range failures {
		t.Error(failure)
	}

	if sent := len(modem.sent()); relayed && sent != rounds {
		t.Errorf("%d messages were sent, and %d went out", rounds, sent)
	}
	listing := c.listing()
	for number := 1; number <= rounds; number++ {
		contains(t, listing, fmt.Sprintf("incoming %d.", number))
	}
	c.ok("AT+CNMI=2,2")
	c.exchangeMessage("alone again")
	t.Logf("%d runs were answered, and %d messages came in meanwhile", runs, rounds)
	modem.awaitOwnClients()
}

func TestKernelProxy(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := attachUSB(t, plainWDM)
		proxy := startProxy(t)
		d := serveModem(t, "")
		contains(t, d.ctl("status"), "through qmi-proxy")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		c.exchangeMessage("proxied")
		contains(t, succeed(t, exec.Command("qmicli", "-p", "-d", modem.device, "--dms-get-ids")), "IMEI")

		modem.ctl("settle")
		modem.restart()
		c.awaitModem()
		c.exchangeMessage("after a restart")

		time.Sleep(2 * time.Second) // a last close with an answer on its way would leave cdc-wdm one behind
		modem.awaitOwnClients()
		proxy.stop(syscall.SIGKILL)
		d.awaitLog(t, "modem lost")
		c.awaitModem()
		c.exchangeMessage("without the proxy")
		modem.awaitOwnClients()
		d.stop(syscall.SIGTERM)
		modem.awaitClients(nil)
	})
}

func TestKernelProxyThatStartsLater(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := attachUSB(t, plainWDM)
		d := serveModem(t, "")
		c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")
		// qmicli starts the proxy, and is its first client.
		contains(t, succeed(t, exec.Command("qmicli", "-p", "-d", modem.device, "--dms-get-ids")), "IMEI")
		within(t, 3*time.Second, "moving to the proxy", func() { d.awaitLog(t, "through qmi-proxy") })
		c.exchangeMessage("proxied")
		modem.awaitOwnClients()
	})
}
