package link

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"qmitty/qmibackend/internal/link/lifecycle"
	"qmitty/qmibackend/qmi"
)

const (
	// maxRelayed bounds the programs being relayed, maxRelayedRequests the requests that
	// each has under way, and maxRelayedFrames what waits for it to read. More frames are dropped.
	maxRelayed         = 32
	maxRelayedRequests = 32
	maxRelayedFrames   = 256
	// relayTimeout is how long a relayed request may take. It is qmi-proxy's limit too.
	relayTimeout = 300 * time.Second
	// lastRequestTimeout is how long the requests of a program that has left may go on. Its last one is often a release.
	lastRequestTimeout = time.Second
)

// Relay lets another QMI program use the modem through a stream of QMUX frames.
// Unless it fails, it takes over the stream, and returns without waiting for its
// end. The program's client ids are its own to release, as on the device itself.
func (k *Keeper) Relay(stream io.ReadWriteCloser) error {
	c := k.connection.Load()
	if c == nil {
		return ErrAbsent
	}
	p := &relayedProgram{
		connection: c, stream: stream, frames: make(chan qmi.Message, maxRelayedFrames), clients: map[qmi.Service]qmi.ClientID{},
	}
	if !c.relayed.add(p) {
		return errors.New("too many programs are being relayed")
	}
	c.post(lifecycle.RelayStarted{})
	ctx, cancel := context.WithCancel(context.Background())
	go p.write(ctx)
	go func() {
		p.read(ctx)
		cancel()
		c.relayed.remove(p)
		c.post(lifecycle.RelayEnded{})
		if p.used(qmi.WMS) { // it may have changed routes or stores
			c.recheck()
		}
	}()
	return nil
}

// relayedProgram is another program that uses the modem through us.
type relayedProgram struct {
	connection *connection
	stream     io.ReadWriteCloser
	frames     chan qmi.Message

	mu      sync.Mutex
	clients map[qmi.Service]qmi.ClientID // the latest id that it has used with each service
}

// read passes the program's requests on, and returns when it has left.
func (p *relayedProgram) read(ctx context.Context) {
	afterLeaving, giveUp := context.WithCancel(context.Background())
	defer time.AfterFunc(lastRequestTimeout, giveUp)
	requests := qmi.NewReader(p.stream, func(error) {})
	underWay := make(chan struct{}, maxRelayedRequests)
	for {
		request, err := requests.Next()
		if err != nil {
			return
		}
		if request.Kind != qmi.Request {
			continue
		}
		p.mu.Lock()
		p.clients[request.Service] = request.Client
		p.mu.Unlock()
		underWay <- struct{}{}
		go func() {
			defer func() { <-underWay }()
			if request.Service == qmi.CTL && request.ID == qmi.AllocateClient {
				p.forward(ctx, request) // so that an id which comes too late for it is released
			} else {
				p.forward(afterLeaving, request)
			}
		}()
	}
}

// forward passes one request on. It always answers, as uqmi has no time limit unless it is given one.
func (p *relayedProgram) forward(ctx context.Context, request qmi.Message) {
	response, err := p.connection.conn.Forward(ctx, relayTimeout, request)
	if err != nil {
		response.TLVs = qmi.TLVs{qmi.Result(qmi.ErrInternal)}
	}
	if request.Service == qmi.CTL && request.ID == qmi.Sync {
		p.connection.recheck()
	}
	p.send(response)
}

func (p *relayedProgram) send(m qmi.Message) {
	select {
	case p.frames <- m:
	default:
	}
}

// write passes the modem's messages to the program. It closes the stream when the connection ends, as an unplug would.
func (p *relayedProgram) write(ctx context.Context) {
	go func() {
		select {
		case <-ctx.Done():
		case <-p.connection.conn.Done():
		}
		p.stream.Close()
	}()
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-p.frames:
			if _, err := p.stream.Write(m.Encode()); err != nil {
				return
			}
		}
	}
}

func (p *relayedProgram) used(service qmi.Service) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, used := p.clients[service]
	return used
}

func (p *relayedProgram) wants(indication qmi.Message) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	id, used := p.clients[indication.Service]
	return indication.Service == qmi.CTL || used && (indication.Client == id || indication.Client == qmi.EveryClient)
}

// relayedPrograms are the programs being relayed on one connection.
type relayedPrograms struct {
	mu   sync.Mutex
	list []*relayedProgram
}

func (all *relayedPrograms) add(p *relayedProgram) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.list) == maxRelayed {
		return false
	}
	all.list = append(all.list, p)
	return true
}

func (all *relayedPrograms) remove(p *relayedProgram) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.list = slices.DeleteFunc(all.list, func(other *relayedProgram) bool { return other == p })
}

func (all *relayedPrograms) indicate(indication qmi.Message) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, p := range all.list {
		if p.wants(indication) {
			p.send(indication)
		}
	}
}
