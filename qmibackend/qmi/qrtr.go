package qmi

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"
)

const (
	maxDatagram  = 16 << 10
	qrtrClientID = 1
	// maxStuckSends bounds the threads that a hung modem can hold. See sendsUnderWay.
	maxStuckSends = 4
)

// smsServices are those that SMS uses. The link ends when one of them comes or goes.
var smsServices = []Service{DMS, NAS, WMS, UIM}

// qrtrClient is a socket of ours, and the server that it talks to.
type qrtrClient struct {
	socket qrtrSocket
	server qrtrAddress
}

// qrtrLink makes a QRTR node look like a QMUX device. QRTR has no control
// service and no client ids, so the link answers CTL itself and opens one
// socket for each service in use.
//
// When a service of SMS comes or goes, the link ends and its owner connects anew.
// When any other service goes, only its client ends, and its requests fail with [ErrInvalidClientID].
type qrtrLink struct {
	*io.PipeReader
	frames *io.PipeWriter
	node   uint32
	names  qrtrSocket

	mu      sync.Mutex
	servers map[Service]nameEvent
	clients map[Service]*qrtrClient // nil once the link is closed
}

// OpenQRTR reaches the services of a node on the Qualcomm IPC router.
func OpenQRTR(node uint32) (io.ReadWriteCloser, error) {
	if sendsUnderWay.Load() >= maxStuckSends {
		return nil, fmt.Errorf("QRTR node %d: %w; restart it", node, errStalled)
	}
	names, err := newQRTRSocket()
	if err != nil {
		return nil, err
	}
	l := &qrtrLink{node: node, names: names, servers: map[Service]nameEvent{}, clients: map[Service]*qrtrClient{}}
	l.PipeReader, l.frames = io.Pipe()
	servers, err := lookUp(names)
	for _, server := range servers {
		l.note(server)
	}
	if _, offered := l.servers[WMS]; err == nil && !offered {
		err = errors.New("it offers no WMS service; start the modem's firmware, or leave --device out to find its node")
	}
	if err != nil {
		_ = l.Close()
		return nil, fmt.Errorf("QRTR node %d: %w", node, err)
	}
	go func() { l.frames.CloseWithError(l.watchNames()) }()
	return l, nil
}

// note keeps track of our node's servers, and reports whether they have changed.
func (l *qrtrLink) note(event nameEvent) (changed bool) {
	if event.address.node != l.node || event.service > math.MaxUint8 || Service(event.service) == CTL {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	service := Service(event.service)
	server, known := l.servers[service]
	switch {
	case event.command == nameNew && !known:
		l.servers[service] = event
		return true
	case event.command == nameDelete && known && server.address == event.address:
		delete(l.servers, service)
		l.release(service)
		return true
	}
	return false
}

// watchNames returns when the link is of no more use, and says why.
func (l *qrtrLink) watchNames() error {
	for {
		event, err := nextName(l.names)
		if err != nil {
			return err
		}
		if event.command == nameBye && event.service == l.node { // BYE names its node first
			return errors.New("the QRTR node has gone")
		}
		changed := l.note(event)
		service := Service(event.service)
		switch {
		case !changed || !slices.Contains(smsServices, service):
		case event.command == nameNew:
			return fmt.Errorf("the %s service has appeared", service)
		default:
			return fmt.Errorf("the %s service has gone", service)
		}
	}
}

// Write takes one QMUX frame.
func (l *qrtrLink) Write(frame []byte) (int, error) {
	request, err := Decode(frame)
	if err != nil {
		return 0, err
	}
	if request.Service == CTL {
		return len(frame), l.answer(request, l.control(request))
	}
	l.mu.Lock()
	client := l.clients[request.Service]
	l.mu.Unlock()
	if client != nil {
		err = client.socket.send(frame[qmuxHeader:], client.server)
		if err == nil || slices.Contains(smsServices, request.Service) {
			return len(frame), err
		}
		l.drop(request.Service, client)
	}
	return len(frame), l.answer(request, TLVs{Result(ErrInvalidClientID)})
}

// answer responds in the modem's place.
func (l *qrtrLink) answer(request Message, tlvs TLVs) error {
	response := request
	response.Kind = Response
	response.TLVs = tlvs
	_, err := l.frames.Write(response.Encode())
	return err
}

func (l *qrtrLink) control(request Message) TLVs {
	l.mu.Lock()
	defer l.mu.Unlock()
	service := Service(request.TLVs.Get(0x01).U8())
	switch request.ID {
	case GetVersionInfo:
		list := NewTLV(0x01, byte(len(l.servers)))
		for service, server := range l.servers {
			version := uint8(server.instance)
			list = list.U8(byte(service)).U16(uint16(version)).U16(0)
		}
		return TLVs{Result(0), list}
	case AllocateClient:
		return l.allocate(service)
	case ReleaseClient:
		l.release(service)
		return TLVs{Result(0), NewTLV(0x01, byte(service), qrtrClientID)}
	}
	return TLVs{Result(ErrInvalidCommand)}
}

// allocate opens a service's socket. The caller holds mu.
func (l *qrtrLink) allocate(service Service) TLVs {
	server, offered := l.servers[service]
	switch {
	case !offered:
		return TLVs{Result(ErrNotSupported)}
	case l.clients == nil || l.clients[service] != nil:
		return TLVs{Result(ErrClientIDsExhausted)}
	}
	socket, err := newQRTRSocket()
	if err != nil {
		return TLVs{Result(ErrInternal)}
	}
	client := &qrtrClient{socket: socket, server: server.address}
	l.clients[service] = client
	go func() {
		err := l.relay(service, client)
		if l.drop(service, client) && slices.Contains(smsServices, service) {
			l.frames.CloseWithError(err)
		}
	}()
	return TLVs{Result(0), NewTLV(0x01, byte(service), qrtrClientID)}
}

// release closes a service's socket, which is how QRTR ends a client. The caller holds mu.
func (l *qrtrLink) release(service Service) {
	if client := l.clients[service]; client != nil {
		go client.socket.Close() // which waits for a send that is stuck
		delete(l.clients, service)
	}
}

// drop releases a client whose socket has failed, and reports whether it was still in use.
func (l *qrtrLink) drop(service Service, client *qrtrClient) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.clients[service] != client {
		return false
	}
	l.release(service)
	return true
}

// relay puts a QMUX header before each datagram of one service.
func (l *qrtrLink) relay(service Service, client *qrtrClient) error {
	frame := make([]byte, qmuxHeader+maxDatagram)
	copy(frame, []byte{marker, 0, 0, fromModem, byte(service), qrtrClientID})
	for {
		n, from, err := client.socket.receive(frame[qmuxHeader:])
		if err == nil && from == client.server {
			le.PutUint16(frame[1:], uint16(qmuxHeader-1+n))
			_, err = l.frames.Write(frame[:qmuxHeader+n])
		}
		if err != nil {
			return err
		}
	}
}

func (l *qrtrLink) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for service := range l.clients {
		l.release(service)
	}
	l.clients = nil
	return errors.Join(l.PipeReader.Close(), l.names.Close())
}
