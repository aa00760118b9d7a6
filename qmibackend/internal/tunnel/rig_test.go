package tunnel

import (
	"net"
	"testing"
	"testing/synctest"

	"qmitty/internal/mbim"
	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// rig is a tunnel whose modem is played by the test, one message at a time.
type rig struct {
	*testing.T
	*Tunnel
	others  *sharing.Presence
	modem   net.Conn
	written chan mbim.Message
	read    chan qmi.Message
}

// sharedDevice is a device on which the test says when another program is there.
type sharedDevice struct {
	net.Conn
	*sharing.Presence
}

func (sharedDevice) OtherProcesses() []sharing.Process { return nil }

func withRig(t *testing.T, proxyFor string, test func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		r := &rig{T: t, others: &sharing.Presence{}, modem: far, written: make(chan mbim.Message, 64), read: make(chan qmi.Message, 64)}
		r.Tunnel = New(Config{Device: sharedDevice{Conn: near, Presence: r.others}, ProxyFor: proxyFor})
		defer r.Stream().Close()
		go collect(mbim.NewReader(far, mbim.Host, func(err error) { t.Error(err) }).Next, r.written)
		go collect(qmi.NewReader(r.Stream(), func(err error) { t.Error(err) }).Next, r.read)
		test(r)
		r.expectSilence()
	})
}

func collect[Message any](next func() (Message, error), into chan<- Message) {
	for m, err := next(); err == nil; m, err = next() {
		into <- m
	}
}

func take[Value any](r *rig, from <-chan Value) (value Value) {
	r.Helper()
	synctest.Wait()
	if len(from) == 0 {
		r.Fatalf("no %T has come", value)
	}
	return <-from
}

func (r *rig) expectSilence() {
	r.Helper()
	synctest.Wait()
	if len(r.written) > 0 {
		r.Fatalf("the tunnel wrote %+v", <-r.written)
	}
}

func (r *rig) expect(command mbim.Command) mbim.Message {
	r.Helper()
	m := take(r, r.written)
	if m.Type != mbim.TypeCommand || m.Command != command || m.Transaction < 1<<31 {
		r.Fatalf("got %+v, want %v under a transaction id in the upper half", m, command)
	}
	return m
}

func (r *rig) expectOpen() mbim.Message {
	r.Helper()
	m := take(r, r.written)
	if m.Type != mbim.TypeOpen || m.MaxTransfer != 512 {
		r.Fatalf("got %+v, want an OPEN", m)
	}
	return m
}

func (r *rig) say(m mbim.Message) {
	r.Helper()
	if _, err := r.modem.Write(m.Encode()); err != nil {
		r.Fatal(err)
	}
	synctest.Wait()
}

func (r *rig) grant(command mbim.Command) mbim.Message {
	r.Helper()
	m := r.expect(command)
	r.say(m.Done(mbim.Success, nil))
	return m
}

func (r *rig) grantOpen() {
	r.Helper()
	r.say(mbim.Message{Type: mbim.TypeOpenDone, Transaction: r.expectOpen().Transaction})
}

func (r *rig) sayClosed(to mbim.Message) {
	r.Helper()
	r.say(mbim.Message{Type: mbim.TypeFunctionError, Transaction: to.Transaction, Error: mbim.NotOpened})
}

func (r *rig) offer(services ...mbim.Service) {
	r.Helper()
	var list []mbim.ServiceCIDs
	for _, service := range services {
		list = append(list, mbim.ServiceCIDs{Service: service})
	}
	r.say(r.expect(mbim.DeviceServices).Done(mbim.Success, mbim.EncodeDeviceServices(list)))
}

// setUp plays an open modem with a tunnel, and returns the subscription.
func (r *rig) setUp() mbim.Message {
	r.Helper()
	r.grant(mbim.DeviceCaps)
	r.offer(mbim.BasicConnect, mbim.SMS, mbim.USSD, mbim.QMI)
	return r.grant(mbim.SubscribeList)
}

func (r *rig) request(m qmi.Message) {
	r.Helper()
	if _, err := r.Write(m.Encode()); err != nil {
		r.Fatal(err)
	}
}

// answer plays the modem's success for the next request in the tunnel, and checks that it comes out.
func (r *rig) answer(want qmi.Message) {
	r.Helper()
	command := r.expect(mbim.QMIMessage)
	if string(command.Buffer) != string(want.Encode()) || !command.Set {
		r.Fatalf("got %+v, want %+v", command, want)
	}
	want.Kind = qmi.Response
	want.TLVs = qmi.TLVs{qmi.Result(0)}
	r.say(command.Done(mbim.Success, want.Encode()))
	r.expectResult(want, nil)
}

func (r *rig) expectResult(request qmi.Message, want error) {
	r.Helper()
	got := take(r, r.read)
	if got.Kind != qmi.Response || got.Transaction != request.Transaction || got.TLVs.Err() != want { //nolint:errorlint // nil counts too
		r.Fatalf("got %+v (%v), want %v for %+v", got, got.TLVs.Err(), want, request)
	}
}

func (r *rig) expectNews(kind link.NewsKind) link.News {
	r.Helper()
	news := take(r, r.News())
	if news.Kind != kind {
		r.Fatalf("got %+v, want kind %d", news, kind)
	}
	return news
}
