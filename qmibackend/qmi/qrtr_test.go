package qmi

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/internal/testkit"
)

// pairSocket is one end of a datagram pair. The peer's address goes before each datagram.
type pairSocket struct{ *os.File }

func (pairSocket) localNode() uint32 { return 1 }

func (s pairSocket) send(datagram []byte, to qrtrAddress) error {
	_, err := s.Write(TLV{}.U32(to.node).U32(to.port).U8(datagram...).Value)
	return err
}

func (s pairSocket) receive(buffer []byte) (int, qrtrAddress, error) {
	packet := make([]byte, maxDatagram)
	n, err := s.Read(packet)
	f := Fields{rest: packet[:n]}
	from := qrtrAddress{f.U32(), f.U32()}
	return copy(buffer, f.Rest()), from, err
}

// router plays the kernel: it holds the far end of each socket that the link opens.
type router struct {
	t       *testing.T
	sockets chan pairSocket
	names   pairSocket
}

var (
	nameService = qrtrAddress{1, namePort}
	wmsServer   = qrtrAddress{0, 74}
	uimServer   = qrtrAddress{0, 64}
)

func (r *router) open() (qrtrSocket, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	far := pairSocket{os.NewFile(uintptr(fds[1]), "far")}
	r.t.Cleanup(func() { _ = far.Close() })
	r.sockets <- far
	return pairSocket{os.NewFile(uintptr(fds[0]), "near")}, err
}

func (r *router) announce(command uint32, service Service, at qrtrAddress) {
	_ = r.names.send(TLV{}.U32(command).U32(uint32(service)).U32(min(uint32(service), 1)).U32(at.node).U32(at.port).Value, nameService)
}

func (r *router) expect(from pairSocket, to qrtrAddress, want []byte) {
	buffer := make([]byte, maxDatagram)
	if n, at, _ := from.receive(buffer); at != to || !bytes.Equal(buffer[:n], want) {
		r.t.Errorf("% X went to %v; want % X to %v", buffer[:n], at, want, to)
	}
}

func connectQRTR(t *testing.T, indications chan Message) (*router, *Conn) {
	r, listed := &router{t: t, sockets: make(chan pairSocket, 8)}, make(chan struct{})
	go func() {
		defer close(listed)
		r.names = <-r.sockets
		r.expect(r.names, nameService, append([]byte{10}, make([]byte, 19)...))
		r.announce(nameNew, WMS, qrtrAddress{7, 1}) // another node's
		r.announce(nameNew, WMS, wmsServer)
		r.announce(nameNew, UIM, uimServer)
		r.announce(nameNew, 0, qrtrAddress{})
	}()
	link, err := openQRTR(0, r.open)
	if <-listed; err != nil {
		t.Fatal(err)
	}
	conn := NewConn(link, quietHooks(indications))
	t.Cleanup(conn.Close)
	return r, conn
}

func TestQRTRCarriesTheCapturedMessages(t *testing.T) {
	bare := func(message, kind string) []byte {
		return testkit.Hex(t, testkit.Captures(t, message, kind)[0].Hex)[6:]
	}
	request, response, report := bare("Get Card Status", "request"), bare("Get Card Status", "response"), bare("Event Report", "indication")
	indications := make(chan Message, 1)
	r, conn := connectQRTR(t, indications)
	if versions, err := conn.Versions(t.Context(), Timeout); len(versions) != 2 || versions[WMS].Major != 1 || err != nil {
		t.Fatal(versions, err)
	}
	card, _ := conn.Allocate(UIM)
	cardSocket := <-r.sockets
	go func() {
		r.expect(cardSocket, uimServer, request)
		_ = cardSocket.send(response[:3], wmsServer) // not from its server
		_ = cardSocket.send(response, uimServer)
	}()
	if status, err := card.Ask(0x2F, 0x10); err != nil || status.U32() != 0xFFFF0000 {
		t.Fatal(err)
	}
	messages, _ := conn.Allocate(WMS)
	_ = (<-r.sockets).send(report, wmsServer)
	if m := <-indications; m.Service != WMS || m.Client != messages.ID || !bytes.Equal(m.Encode()[6:], report) {
		t.Errorf("%+v", m)
	}
	if _, err := conn.Allocate(NAS); err == nil {
		t.Error("allocated a service that is not there")
	}
}

func TestQRTRServicesComeAndGo(t *testing.T) {
	for want, change := range map[string]func(*router){
		"WMS service has gone":     func(r *router) { r.announce(nameDelete, WMS, wmsServer) },
		"NAS service has appeared": func(r *router) { r.announce(nameNew, NAS, qrtrAddress{0, 54}) },
		"node has gone":            func(r *router) { r.announce(nameBye, 0, qrtrAddress{}) },
	} {
		r, conn := connectQRTR(t, nil)
		r.announce(nameDelete, WMS, qrtrAddress{7, 1})
		r.announce(nameNew, 66, qrtrAddress{0, 5})
		change(r)
		if <-conn.Done(); !strings.Contains(conn.Err().Error(), want) {
			t.Errorf("got %v, want %s", conn.Err(), want)
		}
	}
}
