package tests

import (
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"qmitty/qmibackend/qmi"
)

// QRTR's packet types, and the port of each node's name service (Linux, include/uapi/linux/qrtr.h).
const (
	qrtrData         = 1
	qrtrHello        = 2
	qrtrNewServer    = 4
	qrtrDeleteServer = 5
	qrtrDeleteClient = 6
	qrtrResume       = 7

	controlPort = 0xFFFFFFFE
	localNode   = 1
	// firstVersion is a server's instance field: instance 0, version 1.
	firstVersion = 1
)

// word returns the little-endian 32-bit word of a packet with that index.
func word(packet []byte, index int) uint32 {
	return qmi.TLVs{qmi.NewTLV(0, packet[4*index:]...)}.Get(0).U32()
}

// localRouter offers each service from a socket of the guest's own node.
type localRouter struct {
	modem   *qrtrModem
	sockets sync.Map // of *os.File, by service
}

func onLocalNode(m *qrtrModem) router { return &localRouter{modem: m} }

func (*localRouter) node() uint32 { return localNode }

type qrtrSockaddr struct {
	family uint32 // with its padding
	endpoint
}

func (r *localRouter) offer(service qmi.Service) {
	fd, err := unix.Socket(unix.AF_QIPCRTR, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must(r.modem.t, err)
	socket := os.NewFile(uintptr(fd), "qrtr")
	r.sockets.Store(service, socket)
	r.send(service, endpoint{node: localNode, port: controlPort}, words(qrtrNewServer, uint32(service), firstVersion, 0, 0))
	go r.serve(service, socket)
}

func (r *localRouter) serve(service qmi.Service, socket *os.File) {
	raw, err := socket.SyscallConn()
	packet := make([]byte, 1<<16)
	for err == nil {
		var (
			from  qrtrSockaddr
			n     uintptr
			errno unix.Errno
		)
		err = raw.Read(func(fd uintptr) bool {
			size := uint32(unsafe.Sizeof(from))
			n, _, errno = unix.Syscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&packet[0])), uintptr(len(packet)),
				0, uintptr(unsafe.Pointer(&from)), uintptr(unsafe.Pointer(&size)))
			return errno != unix.EAGAIN
		})
		switch {
		case err != nil || errno != 0:
		case from.port != controlPort:
			r.modem.receive(service, from.endpoint, packet[:n])
		case word(packet, 0) == qrtrDeleteClient:
			r.modem.forget(service, endpoint{node: word(packet, 1), port: word(packet, 2)})
		}
	}
}

// send drops a datagram whose sender or receiver has closed.
func (r *localRouter) send(from qmi.Service, to endpoint, datagram []byte) {
	socket, offered := r.sockets.Load(from)
	if !offered {
		return
	}
	if raw, err := socket.(*os.File).SyscallConn(); err == nil {
		peer := qrtrSockaddr{family: unix.AF_QIPCRTR, endpoint: to}
		_ = raw.Control(func(fd uintptr) {
			_, _, _ = unix.Syscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(&datagram[0])), uintptr(len(datagram)),
				0, uintptr(unsafe.Pointer(&peer)), unsafe.Sizeof(peer))
		})
	}
}

func (r *localRouter) withdraw(service qmi.Service) {
	if socket, offered := r.sockets.LoadAndDelete(service); offered {
		must(r.modem.t, socket.(*os.File).Close())
	}
}

func (r *localRouter) shutDown() {
	for service := range r.sockets.Range {
		r.withdraw(service.(qmi.Service))
	}
}

// remoteRouter is a node of its own, as a modem is. It exchanges the router's packets through qrtr-tun.
type remoteRouter struct {
	modem *qrtrModem
	tun   *os.File
	// hung makes it deaf, so that it withholds its flow control too.
	hung atomic.Bool
}

const (
	// remoteNode is the number of common PCIe modems.
	remoteNode = 3
	// firstPort plus a service's number is its port.
	firstPort = 100
)

func onRemoteNode(m *qrtrModem) router {
	loadModules(m.t, "qrtr-tun")
	r := &remoteRouter{modem: m, tun: openFile(m.t, "/dev/qrtr-tun")}
	r.tellNameService(qrtrHello, 0, 0, 0, 0)
	go r.serve()
	return r
}

func (*remoteRouter) node() uint32 { return remoteNode }

// post drops a packet whose receiver has closed.
func (r *remoteRouter) post(kind, fromPort uint32, to endpoint, payload []byte) {
	const version, confirm = 1, 0
	header := words(version, kind, remoteNode, fromPort, confirm, uint32(len(payload)), to.node, to.port)
	_, _ = r.tun.Write(slices.Concat(header, payload, padding(len(payload))))
}

func (r *remoteRouter) tellNameService(packet ...uint32) {
	r.post(packet[0], controlPort, endpoint{node: localNode, port: controlPort}, words(packet...))
}

func (r *remoteRouter) offer(service qmi.Service) {
	r.tellNameService(qrtrNewServer, uint32(service), firstVersion, remoteNode, firstPort+uint32(service))
}

func (r *remoteRouter) withdraw(service qmi.Service) {
	r.tellNameService(qrtrDeleteServer, uint32(service), firstVersion, remoteNode, firstPort+uint32(service))
}

func (r *remoteRouter) send(from qmi.Service, to endpoint, datagram []byte) {
	r.post(qrtrData, firstPort+uint32(from), to, datagram)
}

func (r *remoteRouter) shutDown() { must(r.modem.t, r.tun.Close()) }

func (r *remoteRouter) serve() {
	packet := make([]byte, 1<<16)
	for {
		if _, err := r.tun.Read(packet); err != nil {
			return
		}
		if !r.hung.Load() {
			r.handle(packet)
		}
	}
}

func (r *remoteRouter) handle(packet []byte) {
	const headerSize = 32
	var (
		from    = endpoint{node: word(packet, 2), port: word(packet, 3)}
		confirm = word(packet, 4) != 0
		payload = packet[headerSize:][:word(packet, 5)]
		port    = word(packet, 7)
	)
	switch word(packet, 1) {
	case qrtrData:
		if confirm {
			r.post(qrtrResume, port, from, words(qrtrResume, remoteNode, port, 0, 0))
		}
		r.modem.receive(qmi.Service(port-firstPort), from, payload)
	case qrtrDeleteClient:
		for _, service := range append([]qmi.Service{qmi.VOICE}, qrtrServices...) {
			r.modem.forget(service, endpoint{node: word(payload, 1), port: word(payload, 2)})
		}
	}
}
