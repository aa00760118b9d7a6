package port

import (
	"net"
	"slices"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"qmitty/internal/claim"
	"qmitty/internal/tty"
)

// OpenSocket serves one client at a time on a Unix socket.
func OpenSocket(path *claim.Claim, access claim.Access, log zerolog.Logger) (*Port, error) {
	listener, err := path.Listen(access)
	if err != nil {
		return nil, err
	}
	p := newPort(path.Path(), log)
	p.readUpTo = p.socketPosition
	p.shut = func() { _ = listener.Close() }
	p.running.Go(func() { p.accept(listener) })
	return p, nil
}

func (p *Port) accept(listener *net.UnixListener) {
	var current *net.UnixConn
	served := make(chan struct{}, 1)
	served <- struct{}{}
	claim.Accept(listener, func(next *net.UnixConn) {
		if current != nil && stillWriting(current) {
			p.log.Warn().Msg("refused a second client")
			next.Close()
			return
		}
		if current != nil {
			_ = current.CloseWrite()
		}
		<-served
		current = next
		p.running.Go(func() {
			p.serve(next)
			served <- struct{}{}
		})
	})
	if current != nil {
		current.Close()
	}
}

func stillWriting(client *net.UnixConn) (writing bool) {
	_ = tty.Control(client, func(fd int) error {
		writing = tty.Poll(fd, unix.POLLRDHUP) == 0
		return nil
	})
	return writing
}

func (p *Port) serve(client *net.UnixConn) {
	defer client.Close()
	defer p.sendTo(client, 2*time.Second)()
	p.arrive()
	// Raw reads leave a reset connection's error in place for socketPosition.
	raw, _ := client.SyscallConn()
	buffer := make([]byte, readSize)
	_ = raw.Read(func(fd uintptr) bool {
		for {
			if waiting, _ := unix.IoctlGetUint32(int(fd), unix.SIOCINQ); waiting == 0 {
				// A client that has only stopped writing still gets its answers.
				if tty.Poll(int(fd), 0) == 0 {
					return false
				}
				if waiting, _ = unix.IoctlGetUint32(int(fd), unix.SIOCINQ); waiting == 0 {
					return true
				}
			}
			n, _ := tty.Read(int(fd), buffer)
			p.emit(Input, slices.Clone(buffer[:n]))
		}
	})
	p.send(Event{Kind: Closed, Client: p.leave()})
}

// socketPosition relies on a peer that closes with bytes unread leaving an error behind.
func (p *Port) socketPosition() offset {
	const settled = 1 // the kernel counts one for itself while it wakes us
	queued, err := unix.IoctlGetUint32(p.fd, unix.SIOCOUTQ)
	if err != nil || queued > settled || tty.Poll(p.fd, 0)&unix.POLLERR != 0 {
		return 0
	}
	return p.pushed
}
