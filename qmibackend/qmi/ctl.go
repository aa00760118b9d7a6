package qmi

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// The messages of the control service. Sync is never sent of our own accord:
// it would free the clients of every other program on the port.
const (
	GetVersionInfo  MessageID = 0x0021
	AllocateClient  MessageID = 0x0022
	ReleaseClient   MessageID = 0x0023
	ClientRevoked   MessageID = 0x0024
	ClientIDInvalid MessageID = 0x0025
	Sync            MessageID = 0x0027
	proxyOpen       MessageID = 0xFF00
)

// Version is the version of a service.
type Version struct{ Major, Minor uint16 }

func (v Version) String() string { return fmt.Sprintf("%d.%d", v.Major, v.Minor) }

// Versions asks which services the modem has. A booting modem does not answer,
// so this is also the way to wait for one.
func (c *Conn) Versions(ctx context.Context, timeout time.Duration) (map[Service]Version, error) {
	response, err := c.Client(CTL, 0).CallWithin(ctx, timeout, GetVersionInfo)
	versions := map[Service]Version{}
	list := response.Get(0x01)
	list.Each(uint32(list.U8()), func() {
		service := Service(list.U8())
		versions[service] = Version{Major: list.U16(), Minor: list.U16()}
	})
	return versions, cmp.Or(err, list.Err())
}

// Allocate gets a new client of a service. Its id belongs to the modem and
// outlives this process unless it is released.
func (c *Conn) Allocate(service Service) (Client, error) {
	return c.AllocateWithin(context.Background(), Timeout, service)
}

// AllocateWithin is [Conn.Allocate] with another time limit. An id that is
// granted after that is released.
func (c *Conn) AllocateWithin(ctx context.Context, timeout time.Duration, service Service) (Client, error) {
	control := c.Client(CTL, 0)
	response, err := control.CallWithin(ctx, timeout, AllocateClient, NewTLV(0x01, byte(service)))
	granted := response.Get(0x01)
	// The copy has the generation from before the request, so a VoidClients during the request voids the new client too.
	client := control
	client.Service = Service(granted.U8())
	client.ID = ClientID(granted.U8())
	err = cmp.Or(err, granted.Err())
	if err == nil && client.Service != service { // the answer to an earlier process's request
		c.releaseOrphan(response)
		err = ErrMalformedMessage
	}
	if err != nil {
		return Client{}, fmt.Errorf("allocating a %s client: %w", service, err)
	}
	return client, nil
}

// maxOrphans bounds how many unwanted client ids may be being released at once.
const maxOrphans = 64

// releaseOrphan gives back a client id that was granted after its requester stopped waiting.
// As we have read the answer, nobody else will ever learn of that id.
func (c *Conn) releaseOrphan(response TLVs) {
	granted := response.Get(0x01)
	orphan := c.Client(Service(granted.U8()), ClientID(granted.U8()))
	if response.Err() != nil || granted.Err() != nil {
		return
	}
	select {
	case c.orphans <- struct{}{}:
		go func() {
			_ = orphan.Release(Timeout) // nothing more can be done for it
			<-c.orphans
		}()
	default:
	}
}

// Release gives the client's id back to the modem.
func (c Client) Release(timeout time.Duration) error {
	named := NewTLV(0x01, byte(c.Service), byte(c.ID))
	_, err := c.conn.Client(CTL, 0).CallWithin(context.Background(), timeout, ReleaseClient, named)
	return err
}
