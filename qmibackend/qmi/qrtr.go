package qmi

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"
)

type qrtrAddress struct{ node, port uint32 }

// qrtrSocket is a datagram socket on the IPC router.
type qrtrSocket interface {
	io.Closer
	localNode() uint32
	send(datagram []byte, to qrtrAddress) error
	receive(buffer []byte) (int, qrtrAddress, error)
}

// The name service (Linux, include/uapi/linux/qrtr.h).
const (
	namePort     = 0xFFFFFFFE
	nameBye      = 3
	nameNew      = 4
	nameDelete   = 5
	nameLookup   = 10
	namePacket   = 20
	maxDatagram  = 16 << 10
	qrtrClientID = 1
)

var qrtrServices = []Service{DMS, NAS, WMS, UIM}

type qrtrServer struct {
	address qrtrAddress
	version uint8
	socket  qrtrSocket // nil until a client is allocated
}

// qrtrLink makes a QRTR node look like a QMUX device. QRTR has no control
// service and no client ids, so the link answers CTL itself and opens one
// socket for each service. It ends when one of the services comes or goes:
// ports are never remembered across that, and the owner connects anew.
type qrtrLink struct {
	*io.PipeReader
	frames *io.PipeWriter
	node   uint32
	open   func() (qrtrSocket, error)
	names  qrtrSocket

	mu      sync.Mutex
	servers map[Service]*qrtrServer
}

func openQRTR(node uint32, open func() (qrtrSocket, error)) (io.ReadWriteCloser, error) {
	names, err := open()
	if err != nil {
		return nil, err
	}
	l := &qrtrLink{node: node, open: open, names: names, servers: map[Service]*qrtrServer{}}
	l.PipeReader, l.frames = io.Pipe()
	giveUp := time.AfterFunc(Timeout, func() { _ = names.Close() })
	err = l.lookUp()
	giveUp.Stop()
	if err == nil && l.servers[WMS] == nil {
		err = errors.New("it offers no WMS service; is the modem's firmware running?")
	}
	if err != nil {
		_ = l.Close()
		return nil, fmt.Errorf("QRTR node %d: %w", node, err)
	}
	go func() { l.frames.CloseWithError(l.watchNames()) }()
	return l, nil
}

// nameEvent is a packet of the name service.
type nameEvent struct {
	command, service, instance uint32
	address                    qrtrAddress
}

func (l *qrtrLink) nextName() (nameEvent, error) {
	for packet := make([]byte, namePacket); ; {
		n, from, err := l.names.receive(packet)
		if err != nil {
			return nameEvent{}, err
		}
		if n == namePacket && from.port == namePort {
			f := Fields{rest: packet}
			return nameEvent{f.U32(), f.U32(), f.U32(), qrtrAddress{f.U32(), f.U32()}}, nil
		}
	}
}

func (l *qrtrLink) concerns(e nameEvent) bool {
	return e.address.node == l.node && e.service <= 0xFF && slices.Contains(qrtrServices, Service(e.service))
}

// lookUp subscribes to every service and reads the list of those present.
func (l *qrtrLink) lookUp() error {
	request := make([]byte, namePacket)
	le.PutUint32(request, nameLookup)
	if err := l.names.send(request, qrtrAddress{l.names.localNode(), namePort}); err != nil {
		return err
	}
	for {
		e, err := l.nextName()
		if err != nil || e == (nameEvent{command: nameNew}) {
			return err
		}
		if service := Service(e.service); l.concerns(e) && e.command == nameNew && l.servers[service] == nil {
			l.servers[service] = &qrtrServer{address: e.address, version: uint8(e.instance)}
		} else if l.concerns(e) && e.command == nameDelete {
			delete(l.servers, service)
		}
	}
}

func (l *qrtrLink) watchNames() error {
	for {
		e, err := l.nextName()
		server := l.servers[Service(e.service)]
		switch {
		case err != nil:
			return err
		case e.command == nameBye && e.service == l.node: // BYE names its node first
			return errors.New("the QRTR node has gone")
		case !l.concerns(e):
		case e.command == nameNew && server == nil:
			return fmt.Errorf("the %s service has appeared", Service(e.service))
		case e.command == nameDelete && server != nil && server.address == e.address:
			return fmt.Errorf("the %s service has gone", Service(e.service))
		}
	}
}

// Write takes one QMUX frame.
func (l *qrtrLink) Write(frame []byte) (int, error) {
	m, err := Decode(frame)
	if err != nil {
		return 0, err
	}
	if m.Service == CTL {
		m.Kind, m.TLVs = Response, l.control(m)
		_, err = l.frames.Write(m.Encode())
		return len(frame), err
	}
	l.mu.Lock()
	server := l.servers[m.Service]
	open := server != nil && server.socket != nil
	l.mu.Unlock()
	if !open {
		return 0, fmt.Errorf("no %s client is allocated", m.Service)
	}
	return len(frame), server.socket.send(frame[qmuxHeader:], server.address)
}

func (l *qrtrLink) control(request Message) TLVs {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch request.ID {
	case GetVersionInfo:
		list := NewTLV(0x01, byte(len(l.servers)))
		for service, server := range l.servers {
			list = list.U8(byte(service)).U16(uint16(server.version)).U16(0)
		}
		return TLVs{Result(0), list}
	case AllocateClient:
		service := Service(request.TLVs.Get(0x01).U8())
		server := l.servers[service]
		if server == nil || server.socket != nil {
			return TLVs{Result(ErrClientIDsExhausted)}
		}
		socket, err := l.open()
		if err != nil {
			return TLVs{Result(ErrInternal)}
		}
		server.socket = socket
		go func() { l.frames.CloseWithError(l.relay(service, server)) }()
		return TLVs{Result(0), NewTLV(0x01, byte(service), qrtrClientID)}
	case ReleaseClient: // the socket is the client, and goes when the link closes
		return TLVs{Result(0)}
	}
	return TLVs{Result(ErrInvalidCommand)}
}

// relay puts a QMUX header before each datagram of one service.
func (l *qrtrLink) relay(service Service, server *qrtrServer) error {
	frame := make([]byte, qmuxHeader+maxDatagram)
	copy(frame, []byte{marker, 0, 0, fromModem, byte(service), qrtrClientID})
	for {
		n, from, err := server.socket.receive(frame[qmuxHeader:])
		if err == nil && from == server.address {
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
	for _, server := range l.servers {
		if server.socket != nil {
			_ = server.socket.Close()
		}
	}
	return errors.Join(l.PipeReader.Close(), l.names.Close())
}
