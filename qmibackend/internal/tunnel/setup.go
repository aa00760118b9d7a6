package tunnel

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// proxyOpenTimeout is how long mbim-proxy may take to open the modem.
const proxyOpenTimeout = 30 * time.Second

// wanted are the indications that we ask for. A list replaces the one before, and
// some modems then silence whatever it leaves out. So beside QMI, it has all that
// mbim-proxy keeps switched on for the programs that manage the data connection.
var wanted = []mbim.ServiceCIDs{
	{Service: mbim.BasicConnect, CIDs: []mbim.CID{2, 3, 7, 9, 10, 11, 12, 13, 15, 22, 24}},
	{Service: mbim.SMS, CIDs: []mbim.CID{1, 2, 5}},
	{Service: mbim.QMI, CIDs: []mbim.CID{1}},
	{Service: mbim.USSD, CIDs: []mbim.CID{1}},
	{Service: mbim.Phonebook, CIDs: []mbim.CID{1}},
	{Service: mbim.Toolkit, CIDs: []mbim.CID{1}},
}

// essential are those that we need ourselves.
var essential = wanted[:3]

var (
	// errStartOver ends a set-up whose reply is overdue, or in which another program has come between.
	errStartOver = errors.New("the set-up must start over")

	errClosedBehindProxy = errors.New("the modem has closed, and only mbim-proxy can open it again")
	errProxyStuck        = errors.New("the modem has closed, and mbim-proxy does not open it again, as version 1.28 never does; " +
		"end the process mbim-proxy, or upgrade libmbim")
)

// setUp returns once the modem is open and has our subscription.
func (w *writer) setUp() error {
	for {
		err := w.awaitFreeDevice()
		if err == nil && w.subscription == nil {
			err = w.identify()
		}
		if err == nil {
			err = w.subscribe()
		}
		if !errors.Is(err, errStartOver) {
			w.subscribed = err == nil
			return err
		}
	}
}

// awaitFreeDevice returns once no other program has the device open.
func (w *writer) awaitFreeDevice() error {
	for w.watcher != nil {
		others := w.watcher.Others()
		w.otherCame = others.Changed
		if !others.Present {
			break
		}
		select {
		case <-others.Changed:
		case <-w.life.Done():
			return w.Err()
		}
	}
	return w.Err()
}

// interrupted reports whether another program has opened the device since the set-up began.
// It may have closed the modem, opened it again, or replaced the subscription.
func (w *writer) interrupted() bool {
	return w.watcher != nil && w.watcher.Others().Changed != w.otherCame
}

// identify finds out which of the wanted services the modem has. To name another could fail the whole subscription.
func (w *writer) identify() error {
	if path := w.config.ProxyFor; path != "" {
		config := mbim.Message{Command: mbim.ProxyConfig, Set: true, Buffer: mbim.EncodeProxyConfig(path, proxyOpenTimeout)}
		if _, err := w.command(config); isRefusal(err) {
			return fmt.Errorf("mbim-proxy cannot open %s: %w", path, err)
		} else if err != nil {
			return err
		}
	}
	// Every modem has this query, and a closed one is known to refuse it as such.
	if _, err := w.command(mbim.Message{Command: mbim.DeviceCaps}); err != nil && !isRefusal(err) {
		return err
	}
	reply, err := w.command(mbim.Message{Command: mbim.DeviceServices})
	if err != nil && !isRefusal(err) {
		return err
	}
	offered, _ := mbim.DecodeDeviceServices(reply.Buffer)
	lacks := func(want mbim.ServiceCIDs) bool {
		return !slices.ContainsFunc(offered, func(has mbim.ServiceCIDs) bool { return has.Service == want.Service })
	}
	switch {
	case lacks(mbim.ServiceCIDs{Service: mbim.BasicConnect}): // the modem has not said, so the first request will show
		w.subscription = essential
	case lacks(mbim.ServiceCIDs{Service: mbim.QMI}):
		return ErrNoQMI
	default:
		w.subscription = slices.DeleteFunc(slices.Clone(wanted), lacks)
	}
	return nil
}

// subscribe puts up with a refusal. The modem then keeps the list that it has, and that announces new messages natively.
func (w *writer) subscribe() error {
	_, err := w.command(mbim.Message{Command: mbim.SubscribeList, Set: true, Buffer: mbim.EncodeSubscribeList(w.subscription)})
	if isRefusal(err) {
		return nil
	}
	return err
}

// isRefusal reports whether an open modem has answered a command with a failure.
func isRefusal(err error) bool {
	switch err.(type) { //nolint:errorlint // a wrapped one is the failure of something else, such as an OPEN
	case mbim.Status, mbim.ProtocolError:
		return true
	}
	return false
}

// command makes a request of MBIM's own. If the modem says that it is not open, and only then, it opens it first.
func (w *writer) command(m mbim.Message) (mbim.Message, error) {
	m.Type = mbim.TypeCommand
	reply, err := w.exchange(m, mbim.TypeCommandDone)
	if !errors.Is(err, mbim.NotOpened) {
		return reply, err
	}
	if err := w.open(); err != nil {
		return mbim.Message{}, err
	}
	reply, err = w.exchange(m, mbim.TypeCommandDone)
	if errors.Is(err, mbim.NotOpened) {
		return mbim.Message{}, errors.New("the modem takes an MBIM OPEN, but stays closed; replug or restart it")
	}
	return reply, err
}

func (w *writer) open() error {
	inUse := w.subscription != nil
	switch {
	case w.config.LeaveClosed:
		return ErrLeftClosed
	case w.config.ProxyFor != "" && inUse: // it answers a client's OPEN by itself, and opens the modem only for a new client
		return errClosedBehindProxy
	case w.config.ProxyFor != "":
		return errProxyStuck
	}
	_, err := w.exchange(mbim.Message{Type: mbim.TypeOpen, MaxTransfer: uint32(w.maxTransfer)}, mbim.TypeOpenDone)
	if inUse {
		w.notify(link.News{Kind: link.Reopened})
	}
	if isRefusal(err) {
		return fmt.Errorf("the modem will not open: %w", err)
	}
	return err
}

// exchange writes a message and waits for its reply. That is matched by its type too, as some modems repeat OPEN_DONE under later ids.
func (w *writer) exchange(m mbim.Message, answer mbim.Type) (mbim.Message, error) {
	if w.interrupted() {
		return mbim.Message{}, errStartOver
	}
	if err := w.write(m); err != nil {
		return mbim.Message{}, err
	}
	timeout := qmi.Timeout
	if m.Command == mbim.ProxyConfig {
		timeout += proxyOpenTimeout
	}
	overdue := time.After(timeout)
	for {
		select {
		case reply := <-w.replies:
			if reply.Transaction == w.transaction && (reply.Type == answer || reply.Type == mbim.TypeFunctionError) {
				return reply, resultOf(reply)
			}
			if err := w.settle(reply); err != nil {
				return mbim.Message{}, err
			}
		case <-overdue:
			return mbim.Message{}, errStartOver
		case <-w.otherCame:
			return mbim.Message{}, errStartOver
		case <-w.life.Done():
			return mbim.Message{}, w.Err()
		}
	}
}
