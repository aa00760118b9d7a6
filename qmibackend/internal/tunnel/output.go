package tunnel

import (
	"errors"
	"slices"
	"time"

	"qmitty/internal/mbim"
	"qmitty/internal/sharing"
	"qmitty/qmibackend/qmi"
)

// maxTries bounds how often a request is written to a modem that refuses it as closed.
const maxTries = 3

// request is a QMI request on its way through the tunnel.
type request struct {
	qmi.Message
	made  time.Time
	tries int
	// mbimTransaction is the id of the MBIM command that carried it last. The QMI transaction id is unrelated.
	mbimTransaction uint32
}

// writer is the state of the goroutine that writes to the device.
type writer struct {
	*Tunnel
	watcher     sharing.Watcher // nil unless other programs can open the device
	maxTransfer int
	transaction uint32 // the id of the latest MBIM message written

	unsent   []request // waiting to be written, the oldest first
	inFlight []request // written and not yet answered, the oldest first

	// subscription is the list of indications to ask for. It is empty until the modem has been asked for its services.
	subscription []mbim.ServiceCIDs
	// servicesListed says that the modem has answered that question. Otherwise the subscription is a guess.
	servicesListed bool
	// resubscribe fires when a modem that was too busy for the subscription is to be asked again.
	resubscribe <-chan time.Time
	// setUpDue says that the modem may have closed or lost the subscription.
	setUpDue bool
	// othersChanged is closed when another program opens the device after the latest set-up began.
	othersChanged <-chan struct{}
}

// run writes requests until the tunnel ends, and says why it has.
func (w *writer) run() error {
	if err := w.setUp(); err != nil {
		return err
	}
	close(w.ready)
	for {
		select {
		case r := <-w.requests:
			w.enqueue(r)
		case reply := <-w.replies:
			if err := w.handleReply(reply); err != nil {
				return err
			}
		case <-w.resubscribe:
			if err := w.setUp(); err != nil {
				return err
			}
		case <-w.ctx.Done():
			return w.Err()
		}
		if err := w.flush(); err != nil {
			return err
		}
	}
}

// enqueue adds a request to those that wait. It refuses a Sync, which would end the data connection.
func (w *writer) enqueue(r request) {
	if r.Service == qmi.CTL && r.ID == qmi.Sync {
		w.refuse(r, qmi.ErrNotSupported)
		return
	}
	// Another program's OPEN ends the subscription and our client ids, and we may not have seen
	// that program. The link then asks for a new WMS client, so that is the cue to subscribe again.
	if r.Service == qmi.CTL && r.ID == qmi.AllocateClient && qmi.Service(r.TLVs.Get(0x01).U8()) == qmi.WMS {
		w.setUpDue = true
	}
	w.unsent = append(w.unsent, r)
}

// flush writes the waiting requests, after setting the modem up again if that is due.
func (w *writer) flush() error {
	for len(w.unsent) > 0 {
		if w.setUpDue || w.interrupted() {
			if err := w.setUp(); err != nil {
				return err
			}
			continue
		}
		r := w.unsent[0]
		w.unsent = w.unsent[1:]
		if r.tries == maxTries || time.Since(r.made) > qmi.Timeout { // whoever made it may have stopped waiting
			w.refuse(r, qmi.ErrDeviceNotReady)
			continue
		}
		if err := w.write(mbim.Message{Type: mbim.TypeCommand, Command: mbim.QMIMessage, Set: true, Buffer: r.Encode()}); err != nil {
			return err
		}
		r.tries++
		r.mbimTransaction = w.transaction
		w.inFlight = append(w.inFlight[max(0, len(w.inFlight)+1-maxRequests):], r)
	}
	return nil
}

// write sends a message under the next transaction id. Our ids have the top bit set, to differ from those of programs that count from 1.
func (w *writer) write(m mbim.Message) error {
	w.transaction = (w.transaction + 1) | 1<<31
	m.Transaction = w.transaction
	for _, fragment := range m.Fragments(w.maxTransfer) {
		if _, err := w.config.Device.Write(fragment); err != nil {
			return err
		}
	}
	return nil
}

// handleReply takes a request out of flight. If MBIM has refused it, the request is written again
// or gets an error response. A QMI response inside the reply has already been delivered by the reader.
func (w *writer) handleReply(reply mbim.Message) error {
	i := slices.IndexFunc(w.inFlight, func(r request) bool { return r.mbimTransaction == reply.Transaction })
	if i < 0 || reply.Type != mbim.TypeFunctionError && reply.Command != mbim.QMIMessage {
		return nil
	}
	r := w.inFlight[i]
	w.inFlight = slices.Delete(w.inFlight, i, i+1)
	switch err := resultOf(reply); {
	case err == nil:
	case errors.Is(err, mbim.NotOpened) && w.config.ProxyFor != "":
		// The proxy opens the modem only for a new client, so we need a new tunnel. The close has
		// ended our client ids, and a response that says so makes the link connect again and repeat the request.
		if r.Service == qmi.CTL {
			return errClosedBehindProxy
		}
		w.refuse(r, qmi.ErrInvalidClientID)
	case errors.Is(err, mbim.NotOpened): // the request has had no effect, so it can be written again
		w.setUpDue = true
		w.unsent = append(w.unsent, r)
		slices.SortStableFunc(w.unsent, func(a, b request) int { return a.made.Compare(b.made) })
	case isUnsupported(err) && r.Service == qmi.CTL && r.ID == qmi.GetVersionInfo:
		return ErrNoQMI
	case isUnsupported(err):
		w.refuse(r, qmi.ErrNotSupported)
	case isTemporary(err):
		w.refuse(r, qmi.ErrDeviceNotReady)
	default:
		w.refuse(r, qmi.ErrInternal)
	}
	return nil
}

// resultOf returns the failure that a reply states, as an [mbim.ProtocolError] or an [mbim.Status].
func resultOf(reply mbim.Message) error {
	switch {
	case reply.Type == mbim.TypeFunctionError:
		return reply.Error
	case reply.Status != mbim.Success:
		return reply.Status
	}
	return nil
}

// isRefusal reports whether an error is the modem's answer to the message that was sent.
func isRefusal(err error) bool {
	switch err.(type) { //nolint:errorlint // a wrapped one is the failure of something else, such as an OPEN
	case mbim.Status, mbim.ProtocolError:
		return true
	}
	return false
}

func isTemporary(err error) bool {
	return errors.Is(err, mbim.Busy) || errors.Is(err, mbim.NotInitialized)
}

func isUnsupported(err error) bool {
	return errors.Is(err, mbim.NotSupported) || errors.Is(err, mbim.InvalidServiceOperation)
}

// refuse makes up an error response to a request that the modem has not run.
func (w *writer) refuse(r request, why qmi.Error) {
	response := r.Message
	response.Kind = qmi.Response
	response.TLVs = qmi.TLVs{qmi.Result(why)}
	w.deliver(response.Encode())
}
