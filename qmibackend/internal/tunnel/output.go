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
	made        time.Time
	tries       int
	transaction uint32 // that of the MBIM command which carried it last
}

// writer is the state of the goroutine that writes to the device.
type writer struct {
	*Tunnel
	watcher     sharing.Watcher // nil unless other programs can open the device
	maxTransfer int
	transaction uint32 // the latest

	unsent  []request // the oldest first
	awaited []request // likewise

	// subscription is the list of indications to ask for. It is empty until the modem has named its services.
	subscription []mbim.ServiceCIDs
	// subscribed says that the modem is open and has that list, unless another program has come since.
	subscribed bool
	// otherCame is closed when one does.
	otherCame <-chan struct{}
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
			w.accept(r)
		case reply := <-w.replies:
			if err := w.settle(reply); err != nil {
				return err
			}
		case <-w.life.Done():
			return w.Err()
		}
		if err := w.flush(); err != nil {
			return err
		}
	}
}

func (w *writer) accept(r request) {
	if r.Service == qmi.CTL && r.ID == qmi.Sync {
		w.refuse(r, qmi.ErrNotSupported)
		return
	}
	// An OPEN that we could not see takes the subscription along with the client
	// ids. The first sign of it down here is that a new WMS client is asked for.
	if r.Service == qmi.CTL && r.ID == qmi.AllocateClient && qmi.Service(r.TLVs.Get(0x01).U8()) == qmi.WMS {
		w.subscribed = false
	}
	w.unsent = append(w.unsent, r)
}

// flush writes the waiting requests, after setting the modem up again if that is due.
func (w *writer) flush() error {
	for len(w.unsent) > 0 {
		if !w.subscribed || w.interrupted() {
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
		r.transaction = w.transaction
		w.awaited = append(w.awaited[max(0, len(w.awaited)+1-maxRequests):], r)
	}
	return nil
}

// write gives a message the next transaction id. Those are in the upper half, as other programs count from 1.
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

// settle deals with the MBIM side of a request's reply. The reader has passed on any QMI response.
func (w *writer) settle(reply mbim.Message) error {
	i := slices.IndexFunc(w.awaited, func(r request) bool { return r.transaction == reply.Transaction })
	if i < 0 || reply.Type != mbim.TypeFunctionError && reply.Command != mbim.QMIMessage {
		return nil
	}
	r := w.awaited[i]
	w.awaited = slices.Delete(w.awaited, i, i+1)
	switch err := resultOf(reply); {
	case err == nil:
	case errors.Is(err, mbim.NotOpened) && w.config.ProxyFor != "":
		// Only a new tunnel can have the modem opened. Word that the client ids have
		// ended, as they have, makes the link connect again and repeat its requests.
		if r.Service == qmi.CTL {
			return errClosedBehindProxy
		}
		w.refuse(r, qmi.ErrInvalidClientID)
	case errors.Is(err, mbim.NotOpened): // so it has had no effect, and can be written again
		w.subscribed = false
		w.unsent = append(w.unsent, r)
		slices.SortStableFunc(w.unsent, func(a, b request) int { return a.made.Compare(b.made) })
	case isUnsupported(err) && r.Service == qmi.CTL && r.ID == qmi.GetVersionInfo:
		return ErrNoQMI
	case isUnsupported(err):
		w.refuse(r, qmi.ErrNotSupported)
	case errors.Is(err, mbim.Busy), errors.Is(err, mbim.NotInitialized):
		w.refuse(r, qmi.ErrDeviceNotReady)
	default:
		w.refuse(r, qmi.ErrInternal)
	}
	return nil
}

func resultOf(reply mbim.Message) error {
	switch {
	case reply.Type == mbim.TypeFunctionError:
		return reply.Error
	case reply.Status != mbim.Success:
		return reply.Status
	}
	return nil
}

func isUnsupported(err error) bool {
	return errors.Is(err, mbim.NotSupported) || errors.Is(err, mbim.InvalidServiceOperation)
}

// refuse answers a request in the modem's stead.
func (w *writer) refuse(r request, why qmi.Error) {
	response := r.Message
	response.Kind = qmi.Response
	response.TLVs = qmi.TLVs{qmi.Result(why)}
	w.deliver(response.Encode())
}
