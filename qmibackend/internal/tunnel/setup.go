package tunnel

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/qmi"
)

const (
	// proxyOpenTimeout is how long mbim-proxy may take to open the modem.
	proxyOpenTimeout = 30 * time.Second
	// resubscribeInterval is the pause before a busy modem is asked for the subscription again.
	resubscribeInterval = 5 * time.Second
)

// wantedIndications is the subscription that we ask for. A subscription replaces the one before, and
// some modems then silence whatever it leaves out. So beside QMI, it has all that mbim-proxy keeps
// switched on for the programs that manage the data connection.
var wantedIndications = []mbim.ServiceCIDs{
	{Service: mbim.BasicConnect, CIDs: []mbim.CID{2, 3, 7, 9, 10, 11, 12, 13, 15, 22, 24}},
	{Service: mbim.SMS, CIDs: []mbim.CID{1, 2, 5}},
	{Service: mbim.QMI, CIDs: []mbim.CID{1}},
	{Service: mbim.USSD, CIDs: []mbim.CID{1}},
	{Service: mbim.Phonebook, CIDs: []mbim.CID{1}},
	{Service: mbim.Toolkit, CIDs: []mbim.CID{1}},
}

// essentialServices is how many entries at the start of wantedIndications we need ourselves.
const essentialServices = 3

// errStartOver ends an attempt at the set-up because a reply is overdue, or another program has opened the device.
var errStartOver = errors.New("the set-up must start over")

// setUp returns once the modem is open and has been given our subscription.
func (w *writer) setUp() error {
	for {
		err := w.trySetUp()
		if !errors.Is(err, errStartOver) {
			w.setUpDue = err != nil
			return err
		}
	}
}

func (w *writer) trySetUp() error {
	if err := w.awaitFreeDevice(); err != nil {
		return err
	}
	if !w.identified() {
		if err := w.configureProxy(); err != nil {
			return err
		}
		if err := w.identify(); err != nil {
			return err
		}
	}
	return w.subscribe()
}

// awaitFreeDevice returns once no other program has the device open.
func (w *writer) awaitFreeDevice() error {
	for w.watcher != nil {
		others := w.watcher.Others()
		w.othersChanged = others.Changed
		if !others.Present {
			break
		}
		select {
		case <-others.Changed:
		case <-w.ctx.Done():
			return w.Err()
		}
	}
	return w.Err()
}

// interrupted reports whether another program has opened the device since the latest set-up began.
// It may have closed the modem, opened it again, or replaced the subscription.
func (w *writer) interrupted() bool {
	return w.watcher != nil && w.watcher.Others().Changed != w.othersChanged
}

// configureProxy tells mbim-proxy which device we want, if the tunnel goes through it.
func (w *writer) configureProxy() error {
	path := w.config.ProxyFor
	if path == "" {
		return nil
	}
	_, err := w.command(mbim.Message{Command: mbim.ProxyConfig, Set: true, Buffer: mbim.EncodeProxyConfig(path, proxyOpenTimeout)})
	if isRefusal(err) {
		return fmt.Errorf("mbim-proxy cannot open %s: %w", path, err)
	}
	return err
}

// identify chooses the subscription by the services that the modem has. To name any other could fail the whole subscription.
func (w *writer) identify() error {
	// This query shows whether the modem is open. Every modem has it, and a closed one is known to answer "not opened".
	if _, err := w.command(mbim.Message{Command: mbim.DeviceCaps}); err != nil && !isRefusal(err) {
		return err
	}
	reply, err := w.command(mbim.Message{Command: mbim.DeviceServices})
	if err != nil && !isRefusal(err) {
		return err
	}
	offered, _ := mbim.DecodeDeviceServices(reply.Buffer) // a damaged list counts as none
	offers := func(service mbim.Service) bool {
		return slices.ContainsFunc(offered, func(entry mbim.ServiceCIDs) bool { return entry.Service == service })
	}
	w.servicesListed = offers(mbim.BasicConnect) // which every modem has
	if w.servicesListed && !offers(mbim.QMI) {
		return ErrNoQMI
	}
	for _, entry := range wantedIndications {
		if offers(entry.Service) || !w.servicesListed {
			w.subscription = append(w.subscription, entry)
		}
	}
	return nil
}

func (w *writer) identified() bool { return w.subscription != nil }

// subscribe asks for the indications. A refusal is no error: the modem then keeps the
// subscription that it has, and by default that includes the indications of its own SMS service.
func (w *writer) subscribe() error {
	w.resubscribe = nil
	for {
		_, err := w.command(mbim.Message{Command: mbim.SubscribeList, Set: true, Buffer: mbim.EncodeSubscribeList(w.subscription)})
		switch {
		case !isRefusal(err):
			return err
		case isTemporary(err):
			w.resubscribe = time.After(resubscribeInterval)
			return nil
		case w.servicesListed || len(w.subscription) <= essentialServices:
			return nil
		}
		// The modem has not said which services it has, and may lack the last one.
		w.subscription = w.subscription[:len(w.subscription)-1]
	}
}

// command makes a request of one of MBIM's own services. It opens the modem only if that answers "not opened".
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

// exchange writes a message and waits for its reply. The reply is matched by its type
// as well as its transaction id, because some modems repeat OPEN_DONE under later ids.
func (w *writer) exchange(m mbim.Message, replyType mbim.Type) (mbim.Message, error) {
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
			if reply.Transaction != w.transaction || reply.Type != replyType && reply.Type != mbim.TypeFunctionError {
				if err := w.handleReply(reply); err != nil {
					return mbim.Message{}, err
				}
				continue
			}
			if reply.Type == mbim.TypeCommandDone { // only an open modem sends that
				w.noteOpenEnded()
			}
			return reply, resultOf(reply)
		case <-overdue:
			return mbim.Message{}, errStartOver
		case <-w.othersChanged:
			return mbim.Message{}, errStartOver
		case <-w.ctx.Done():
			return mbim.Message{}, w.Err()
		}
	}
}
