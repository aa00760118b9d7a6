package qmibackend

import (
	"errors"
	"maps"
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// releaseTimeout keeps a silent modem from holding up a reconnect or an exit.
const releaseTimeout = 500 * time.Millisecond

// Lease lists client ids that are allocated on a modem. They outlive a killed
// process and a broken link, and a modem has only a few to give.
type Lease struct {
	Node    string                       `json:"node"`
	Clients map[qmi.Service]qmi.ClientID `json:"clients"`
	// Marked says that the WMS client can be recognised by its subscriptions.
	Marked bool `json:"marked"`
}

// record replaces the backend's lease. Its callers take turns: the supervisor
// while no session is open, and otherwise whoever holds the session's allocating lock.
func (c *connection) record(lease Lease) {
	b := c.backend
	unchanged := maps.Equal(b.lease.Clients, lease.Clients) && (len(lease.Clients) == 0 || b.lease.Marked == lease.Marked)
	b.lease = lease
	if !unchanged && c.Node != "" && b.config.SaveLease != nil {
		b.config.SaveLease(lease)
	}
}

func (s *session) saveLease() {
	ids := map[qmi.Service]qmi.ClientID{}
	for service, client := range s.heldClients() {
		ids[service] = client.ID
	}
	s.leased = true
	s.link.record(Lease{Node: s.link.Node, Clients: ids, Marked: s.marked.Load()})
}

// bequeath leaves in the lease what an ended session may still have allocated.
func (s *session) bequeath() {
	s.allocating.Lock()
	defer s.allocating.Unlock()
	switch {
	case s.void.Load():
		s.link.record(Lease{})
	case s.leased:
		s.saveLease()
	}
}

// errUnconfirmed says that the modem has not answered whether the leased ids are still ours.
var errUnconfirmed = errors.New("no answer from our WMS client")

// giveBackStale is giveBack on a modem that has just answered.
func (c *connection) giveBackStale() error {
	err := c.giveBack(qmi.Timeout)
	if errors.Is(err, errUnconfirmed) { // so it ignores clients that it does not know
		c.record(Lease{})
	} else if err != nil {
		return err
	}
	c.idsInDoubt.Store(c.Quiet)
	return nil
}

// giveBack releases the leased ids, unless they have ended since: then they are void, or someone else's.
func (c *connection) giveBack(timeout time.Duration) error {
	lease := c.backend.lease
	if len(lease.Clients) == 0 {
		return nil
	}
	ours, err := c.stillOurs(lease)
	if err != nil {
		return err
	}
	if ours {
		lease.Clients, err = c.release(lease.Clients, timeout)
	} else {
		lease = Lease{}
	}
	c.record(lease)
	return err
}

// stillOurs trusts the mark even on a node that is new: a USB reset leaves the modem's ids alone.
func (c *connection) stillOurs(lease Lease) (bool, error) {
	id, witnessed := lease.Clients[qmi.WMS]
	sameNode := lease.Node == c.Node
	switch {
	case !sameNode && (!lease.Marked || c.Node == ""):
		return false, nil
	case !witnessed, sameNode && !c.idsInDoubt.Load():
		return sameNode, nil
	}
	marked, err := wms.Client{Client: c.conn.Client(qmi.WMS, id)}.Subscribed()
	switch {
	case errors.Is(err, qmi.ErrTimeout):
		return false, errUnconfirmed
	case err != nil && !qmi.Refused(err):
		return false, err
	case lease.Marked:
		return marked, nil
	}
	return err == nil || qmi.Unsupported(err), nil
}

// release returns the clients that are worth another try. One that got no answer
// may be free all the same, so it is among them only if the WMS client can vouch for it.
func (c *connection) release(clients map[qmi.Service]qmi.ClientID, timeout time.Duration) (map[qmi.Service]qmi.ClientID, error) {
	var (
		all      sync.WaitGroup
		mu       sync.Mutex
		failures = map[qmi.Service]error{}
	)
	for service, id := range clients {
		all.Go(func() {
			if err := c.conn.Client(service, id).Release(timeout); err != nil && !qmi.Refused(err) {
				mu.Lock()
				defer mu.Unlock()
				failures[service] = err
			}
		})
	}
	all.Wait()
	left := map[qmi.Service]qmi.ClientID{}
	var why error
	for service, err := range failures {
		if failures[qmi.WMS] != nil || qmi.MayRepeat(err) {
			left[service] = clients[service]
			why = err
		}
	}
	return left, why
}
