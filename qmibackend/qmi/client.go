package qmi

import (
	"context"
	"time"
)

// Client is one client of one service. The zero value stands for a service
// that the modem lacks, and fails every request with [ErrNotSupported].
type Client struct {
	conn       *Conn
	generation <-chan struct{}
	Service    Service
	ID         ClientID
}

// Client returns a client whose id is already allocated.
func (c *Conn) Client(service Service, id ClientID) Client {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Client{conn: c, generation: c.generation, Service: service, ID: id}
}

// Call sends a request and waits [Timeout] for its response. A response that
// reports an [Error] is returned too: it may say more.
func (c Client) Call(id MessageID, tlvs ...TLV) (TLVs, error) {
	return c.CallWithin(context.Background(), Timeout, id, tlvs...)
}

// CallWithin is [Client.Call] with another time limit.
func (c Client) CallWithin(ctx context.Context, timeout time.Duration, id MessageID, tlvs ...TLV) (TLVs, error) {
	if c.conn == nil {
		return nil, ErrNotSupported
	}
	request := Message{Service: c.Service, Client: c.ID, ID: id, TLVs: tlvs}
	response, err := exchange{conn: c.conn, generation: c.generation, request: request, timeout: timeout}.run(ctx)
	if err == nil {
		err = response.Err()
	}
	if err != nil {
		c.conn.hooks.Failed(c, err)
	}
	return response, err
}

// Do sends a request whose response holds only its result.
func (c Client) Do(id MessageID, tlvs ...TLV) error {
	_, err := c.Call(id, tlvs...)
	return err
}

// Ask sends a request and returns a reader for one TLV of the response.
func (c Client) Ask(id MessageID, wanted TLVType, tlvs ...TLV) (*Fields, error) {
	response, err := c.Call(id, tlvs...)
	fields := response.Get(wanted)
	if err == nil {
		err = fields.Err()
	}
	return fields, err
}
