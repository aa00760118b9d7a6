package qmi

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// The messages of the control service. Sync is only ever received: sending it
// would free the clients of every other program on the port.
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
		versions[service] = Version{list.U16(), list.U16()}
	})
	return versions, cmp.Or(err, list.Err())
}

// Allocate gets a new client of a service. Its id belongs to the modem and
// outlives this process unless it is released.
func (c *Conn) Allocate(service Service) (Client, error) {
	granted, err := c.Client(CTL, 0).Ask(AllocateClient, 0x01, NewTLV(0x01, byte(service)))
	client := c.Client(Service(granted.U8()), ClientID(granted.U8()))
	if err = cmp.Or(err, granted.Err()); err == nil && client.Service != service {
		err = ErrMalformedMessage // the answer to an earlier process's request
	}
	if err != nil {
		return Client{}, fmt.Errorf("allocating a %s client: %w", service, err)
	}
	return client, nil
}

// Release gives the client's id back to the modem.
func (c Client) Release(timeout time.Duration) error {
	_, err := c.conn.Client(CTL, 0).CallWithin(context.Background(), timeout, ReleaseClient, NewTLV(0x01, byte(c.Service), byte(c.ID)))
	return err
}
