package qmibackend

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
)

const (
	// maxGuests bounds the programs being relayed, maxGuestRequests the requests that
	// each has under way, and maxGuestFrames what waits for it to read. More frames are dropped.
	maxGuests        = 32
	maxGuestRequests = 32
	maxGuestFrames   = 256
	// guestTimeout is how long a guest's request may take. It is qmi-proxy's limit too.
	guestTimeout = 300 * time.Second
	// guestGrace is how long the requests of a guest that has left go on. Its last one is often a release.
	guestGrace = time.Second
)

// Relay lets another QMI program use the modem through a stream of QMUX frames.
// Unless it fails, it takes over the stream, and returns without waiting for its
// end. The program's client ids are its own to release, as on the device itself.
func (b *Backend) Relay(stream io.ReadWriteCloser) error {
	c := b.connection.Load()
	if c == nil {
		return ErrAbsent
	}
	g := &guest{
		link: c, stream: stream, frames: make(chan qmi.Message, maxGuestFrames), clients: map[qmi.Service]qmi.ClientID{},
	}
	if !c.guests.add(g) {
		return errors.New("too many programs are being relayed")
	}
	ctx, cancel := context.WithCancel(context.Background())
	go g.write(ctx)
	go func() {
		g.read(ctx)
		cancel()
		c.guests.remove(g)
		if g.used(qmi.WMS) { // it may have changed routes or stores
			c.catchUp()
		}
	}()
	return nil
}

// guest is a program being relayed.
type guest struct {
	link   *connection
	stream io.ReadWriteCloser
	frames chan qmi.Message

	mu      sync.Mutex
	clients map[qmi.Service]qmi.ClientID // the latest that it has used
}

// read returns when the guest has left.
func (g *guest) read(ctx context.Context) {
	lingering, giveUp := context.WithCancel(context.Background())
	defer time.AfterFunc(guestGrace, giveUp)
	requests := qmi.NewReader(g.stream, func(error) {})
	underWay := make(chan struct{}, maxGuestRequests)
	for {
		request, err := requests.Next()
		if err != nil {
			return
		}
		if request.Kind != qmi.Request {
			continue
		}
		g.mu.Lock()
		g.clients[request.Service] = request.Client
		g.mu.Unlock()
		underWay <- struct{}{}
		go func() {
			defer func() { <-underWay }()
			if request.Service == qmi.CTL && request.ID == qmi.AllocateClient {
				g.forward(ctx, request) // so that an id which comes too late for it is released
			} else {
				g.forward(lingering, request)
			}
		}()
	}
}

// forward always answers, as uqmi has no time limit unless it is given one.
func (g *guest) forward(ctx context.Context, request qmi.Message) {
	response, err := g.link.conn.Forward(ctx, guestTimeout, request)
	if err != nil {
		response.TLVs = qmi.TLVs{qmi.Result(qmi.ErrInternal)}
	}
	if request.Service == qmi.CTL && request.ID == qmi.Sync {
		g.link.idsInDoubt.Store(true)
		g.link.catchUp()
	}
	g.send(response)
}

func (g *guest) send(m qmi.Message) {
	select {
	case g.frames <- m:
	default:
	}
}

// write closes the stream when the connection ends, as an unplug would.
func (g *guest) write(ctx context.Context) {
	go func() {
		select {
		case <-ctx.Done():
		case <-g.link.conn.Done():
		}
		g.stream.Close()
	}()
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-g.frames:
			if _, err := g.stream.Write(m.Encode()); err != nil {
				return
			}
		}
	}
}

func (g *guest) used(service qmi.Service) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, used := g.clients[service]
	return used
}

func (g *guest) wants(indication qmi.Message) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	id, used := g.clients[indication.Service]
	return indication.Service == qmi.CTL || used && (indication.Client == id || indication.Client == qmi.EveryClient)
}

// guests are the programs being relayed on one connection.
type guests struct {
	mu   sync.Mutex
	list []*guest
}

func (all *guests) add(g *guest) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.list) == maxGuests {
		return false
	}
	all.list = append(all.list, g)
	return true
}

func (all *guests) remove(g *guest) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.list = slices.DeleteFunc(all.list, func(other *guest) bool { return other == g })
}

func (all *guests) count() int {
	all.mu.Lock()
	defer all.mu.Unlock()
	return len(all.list)
}

func (all *guests) indicate(indication qmi.Message) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, g := range all.list {
		if g.wants(indication) {
			g.send(indication)
		}
	}
}
