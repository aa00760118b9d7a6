package tests

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

// The arguments are three ports, the application's address, and more lines for the groups smsc and modems.
const kannelConfig = `group = core
admin-port = %[1]d
admin-interface = 127.0.0.1
admin-password = secret
smsbox-port = %[2]d
smsbox-interface = 127.0.0.1

group = smsc
smsc = at
smsc-id = qmitty
device = $PORT
speed = 115200
modemtype = generic
%[5]s

group = modems
id = generic
name = generic
%[6]s

group = smsbox
bearerbox-host = 127.0.0.1
sendsms-port = %[3]d
sendsms-interface = 127.0.0.1
mo-recode = true

group = sendsms-user
username = user
password = secret
concatenation = true
max-messages = 10

group = sms-service
keyword = default
get-url = "%[4]s/sms?from=%%p&text=%%a"
max-messages = 0
`

// kannel is bearerbox, smsbox, and the web application that they hand messages and reports to.
type kannel struct {
	t           *testing.T
	bearerbox   *process
	sendsms     string
	application string
	requests    output // one line each, unescaped
}

func kannelStart(t *testing.T, d *service, smsc, modem string) *kannel {
	t.Helper()
	k := &kannel{t: t}
	application := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		line, _ := url.QueryUnescape(r.RequestURI)
		fmt.Fprintf(&k.requests, "%s\n", line)
	}))
	t.Cleanup(application.Close)
	ports := kannelFreePorts(t, 3)
	k.application = application.URL
	k.sendsms = fmt.Sprintf("http://127.0.0.1:%d/cgi-bin/sendsms", ports[2])
	config := appConfig(d, "kannel.conf", fmt.Sprintf(kannelConfig, ports[0], ports[1], ports[2], k.application, smsc, modem))

	k.bearerbox = start(t, appCommand(t, d.dir, "bearerbox", config))
	k.bearerbox.awaitLog(t, "AT SMSC successfully opened")
	// A request that comes before this line can crash smsbox.
	start(t, appCommand(t, d.dir, "smsbox", config)).awaitLog(t, "Connected to bearerbox")
	return k
}

func kannelFreePorts(t *testing.T, count int) (ports []int) {
	t.Helper()
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer func() { must(t, listener.Close()) }()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
	}
	return ports
}

func (k *kannel) send(query url.Values) {
	k.t.Helper()
	query.Set("to", appPeer)
	web := http.Client{Timeout: waitTimeout}
	response, err := web.Get(k.sendsms + "?username=user&password=secret&from=0&" + query.Encode())
	must(k.t, err)
	answer, err := io.ReadAll(response.Body)
	must(k.t, err)
	must(k.t, response.Body.Close())
	contains(k.t, string(answer), "Accepted for delivery")
}

func (k *kannel) await(request string) {
	k.t.Helper()
	eventually(k.t, "the request "+request, func() bool { return strings.Contains(k.requests.String(), request+"\n") })
}

// kannelServices runs a test under +CSMS=0, and with no-pin, which makes Kannel choose +CSMS=1 and +CNMA.
// Either way, the network must have had a positive answer to all that it delivered.
func kannelServices(t *testing.T, deliveries int, test func(*service, *kannel)) {
	for name, modem := range map[string]string{"plain": "", "no-pin": "no-pin = true"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			k := kannelStart(t, d, "", modem)
			test(d, k)
			appAwaitStored(d, 0)
			if state := d.inspect(); state.Accepted != deliveries || state.Refused != 0 {
				t.Fatalf("want %d accepted and none refused: %+v", deliveries, state)
			}
			if modem != "" {
				k.bearerbox.awaitLog(t, "--> AT+CSMS=1")
				k.bearerbox.awaitLog(t, "--> AT+CNMA")
			}
			if strings.Contains(k.bearerbox.log.String(), "<-- +CMS ERROR") {
				t.Fatal("one of Kannel's commands was refused")
			}
		})
	}
}

func TestKannelSendsAndReceives(t *testing.T) {
	t.Parallel()
	kannelServices(t, 1, func(d *service, k *kannel) {
		k.send(url.Values{"text": {"Out by Kannel"}})
		appAwaitSent(d, "Out by Kannel")
		d.ctl("deliver", "--from", "+12025550177", "In by Kannel")
		k.await("/sms?from=+12025550177&text=In by Kannel")
	})
}

func TestKannelThreeParts(t *testing.T) {
	t.Parallel()
	kannelServices(t, 3, func(d *service, k *kannel) {
		k.send(url.Values{"text": {appLongText}})
		appAwaitLongSent(d)
		d.ctl("deliver", appLongText)
		k.await("&text=" + appLongText)
	})
}

func TestKannelUCS2(t *testing.T) {
	t.Parallel()
	kannelServices(t, 1, func(d *service, k *kannel) {
		k.send(url.Values{"text": {appUnicode}, "coding": {"2"}, "charset": {"UTF-8"}})
		appAwaitSent(d, appUnicode)
		d.ctl("deliver", appUnicode)
		k.await("&text=" + appUnicode)
	})
}

func TestKannelDeliveryReport(t *testing.T) {
	t.Parallel()
	kannelServices(t, 1, func(d *service, k *kannel) {
		k.send(url.Values{"text": {"Tell me"}, "dlr-mask": {"3"}, "dlr-url": {k.application + "/report?status=%d"}})
		appAwaitSent(d, "Tell me")
		k.await("/report?status=1") // 1 is delivered, 2 failed
	})
}

func TestKannelCollectsAndDeletesStoredMessages(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ store, class, modem string }{{"ME", "1", ""}, {"SM", "2", "message-storage = SM"}} {
		t.Run(c.store, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			d.ctl("deliver", "--class", c.class, "While away")
			d.ctl("deliver", "--class", c.class, "Away still")
			eventually(t, "two stored messages", func() bool { return d.inspect().Stored[c.store] == 2 })
			k := kannelStart(t, d, "sim-buffering = true", c.modem)
			k.await("&text=While away")
			k.await("&text=Away still")
			appAwaitStored(d, 0)
		})
	}
}
