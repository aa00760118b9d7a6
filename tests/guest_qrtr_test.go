package tests

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"qmitty/qmibackend/qmi"
)

// This file and guest_router_test.go share no code with qmitty's own QRTR transport, and qmicli checks them.

// endpoint is an address on the Qualcomm IPC router.
type endpoint struct{ node, port uint32 }

// router is the way by which a modem's services reach the kernel's QRTR.
type router interface {
	node() uint32
	offer(qmi.Service)
	withdraw(qmi.Service)
	send(from qmi.Service, to endpoint, datagram []byte)
	// shutDown takes all services away.
	shutDown()
}

// qrtrModem is the simulated modem on QRTR, where each socket that writes to a service is a client of it.
type qrtrModem struct {
	*service
	t        *testing.T
	firmware *os.File
	attach   func(*qrtrModem) router
	// asking is held for a request to CTL, whose response comes through answers.
	asking  sync.Mutex
	answers chan qmi.TLVs

	mu      sync.Mutex
	router  router
	clients map[qrtrClient]qmi.ClientID
}

type qrtrClient struct {
	service qmi.Service
	socket  endpoint
}

// qmuxHeader is the part of a frame that QRTR leaves out.
const qmuxHeader = 6

// qrtrServices are those that the modem offers, WMS last.
var qrtrServices = []qmi.Service{qmi.DMS, qmi.NAS, qmi.UIM, qmi.WMS}

func newQRTRModem(t *testing.T, attach func(*qrtrModem) router) *qrtrModem {
	loadModules(t, "qrtr")
	m := &qrtrModem{service: startSim(t), t: t, attach: attach, answers: make(chan qmi.TLVs)}
	m.firmware = openFile(t, m.link)
	go m.relayFrames()
	m.boot()
	return m
}

func (m *qrtrModem) device() string { return fmt.Sprint("qrtr://", m.router.node()) }

// boot offers the firmware's services, and waits until the kernel's name service lists them.
func (m *qrtrModem) boot() {
	m.mu.Lock()
	m.clients = map[qrtrClient]qmi.ClientID{}
	m.router = m.attach(m)
	m.mu.Unlock()
	for _, service := range qrtrServices {
		m.router.offer(service)
	}
	eventually(m.t, "the name service", func() bool { return len(qmi.DiscoverQRTR()) > 0 })
}

// crash takes the services away, as the restart of a modem's processor does.
func (m *qrtrModem) crash() {
	m.router.shutDown()
	m.ctl("restart", "--silent")
}

// askControl returns no TLVs once the test has ended, and the simulator with it.
func (m *qrtrModem) askControl(id qmi.MessageID, value ...byte) qmi.TLVs {
	request := qmi.Message{Service: qmi.CTL, Transaction: 1, ID: id, TLVs: qmi.TLVs{qmi.NewTLV(0x01, value...)}}
	if _, err := m.firmware.Write(request.Encode()); err != nil {
		return nil
	}
	return <-m.answers
}

// receive passes a datagram to the firmware.
func (m *qrtrModem) receive(service qmi.Service, from endpoint, datagram []byte) {
	m.asking.Lock()
	defer m.asking.Unlock()
	client := qrtrClient{service: service, socket: from}
	m.mu.Lock()
	id, known := m.clients[client]
	m.mu.Unlock()
	if !known {
		granted := m.askControl(qmi.AllocateClient, byte(service)).Get(0x01)
		granted.U8()
		id = qmi.ClientID(granted.U8())
		m.mu.Lock()
		m.clients[client] = id
		m.mu.Unlock()
	}
	frame := qmi.TLV{}.U8(1).U16(uint16(qmuxHeader-1+len(datagram))).U8(0, byte(service), byte(id)).U8(datagram...)
	_, _ = m.firmware.Write(frame.Value)
}

// forget releases the client of a socket that has closed.
func (m *qrtrModem) forget(service qmi.Service, socket endpoint) {
	m.asking.Lock()
	defer m.asking.Unlock()
	client := qrtrClient{service: service, socket: socket}
	m.mu.Lock()
	id, known := m.clients[client]
	delete(m.clients, client)
	m.mu.Unlock()
	if known {
		m.askControl(qmi.ReleaseClient, byte(service), byte(id))
	}
}

func (m *qrtrModem) relayFrames() {
	defer close(m.answers)
	frames := qmi.NewReader(m.firmware, func(error) {})
	for {
		message, err := frames.Next()
		switch {
		case err != nil:
			return
		case message.Service != qmi.CTL:
			m.relay(message)
		case message.Kind == qmi.Response:
			m.answers <- message.TLVs
		}
	}
}

func (m *qrtrModem) relay(message qmi.Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for client, id := range m.clients {
		if client.service == message.Service && (message.Client == id || message.Client == qmi.EveryClient) {
			m.router.send(client.service, client.socket, message.Encode()[qmuxHeader:])
		}
	}
}
