package qmibackend_test

import (
	"errors"
	"net"
	"time"

	"qmitty/internal/sharing"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// driver says how the way to the modem behaves.
type driver struct {
	node string
	// proxied passes for qmi-proxy, which keeps CTL indications to itself, and proxyRuns for one that has started since.
	proxied, proxyRuns bool
	// stalled makes writes and closes block for 30 s, and writeError makes writes fail.
	stalled    bool
	writeError error
	// firmware, if set, sees each request before the modem, and may answer it.
	firmware func(qmi.Message) verdict
	// quirk, if set, returns what arrives in place of a message from the modem.
	quirk func(qmi.Message) []qmi.Message
}

// verdict is what becomes of a request. The zero value leaves it to the simulator.
type verdict struct {
	response qmi.TLVs      // instead of the simulator's
	delay    time.Duration // before the simulator hears of it
	lost     bool
}

func refusal(code qmi.Error) verdict { return verdict{response: qmi.TLVs{qmi.Result(code)}} }

// port is one open of the device.
type port struct {
	net.Conn
	rig    *rig
	frames chan []byte
}

// device is a port that other programs can open too.
type device struct{ *port }

func (d device) Others() sharing.Others          { return d.rig.door.Others() }
func (device) OtherProcesses() []sharing.Process { return []sharing.Process{{ID: 77, Name: "uqmid"}} }

func (r *rig) dial() (qmibackend.Link, error) {
	near, far := net.Pipe()
	p := &port{Conn: near, rig: r, frames: make(chan []byte, 1024)}
	go func() {
		for frame := range p.frames {
			_, _ = far.Write(frame)
		}
	}()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.open = p
	r.dials++
	if r.driver.proxied || r.driver.proxyRuns {
		r.driver.proxied = true
		return qmibackend.Link{ReadWriteCloser: p, Name: "proxy", Node: r.driver.node, Quiet: true}, nil
	}
	outdated := func() bool { return r.behaviour().proxyRuns }
	return qmibackend.Link{ReadWriteCloser: device{port: p}, Name: "device", Node: r.driver.node, Outdated: outdated}, nil
}

func (p *port) Write(frame []byte) (int, error) {
	r := p.rig
	driver := r.behaviour()
	if driver.stalled {
		time.Sleep(30 * time.Second)
		return 0, errors.New("the driver gave up")
	}
	if driver.writeError != nil {
		return 0, driver.writeError
	}
	request, _ := qmi.Decode(frame)
	if !driver.proxied && r.door.Others().Present {
		r.Errorf("wrote %+v during a visit", request)
	}
	r.mu.Lock()
	r.requests = append(r.requests, request)
	r.mu.Unlock()
	var v verdict
	if driver.firmware != nil {
		v = driver.firmware(request)
	}
	switch {
	case v.lost:
	case v.response != nil:
		request.Kind = qmi.Response
		request.TLVs = v.response
		r.arrive(request)
	case v.delay > 0:
		time.AfterFunc(v.delay, func() { _, _ = r.wire.Write(frame) }) // the modem may be gone by then
	default:
		return r.wire.Write(frame)
	}
	return len(frame), nil
}

func (p *port) Close() error {
	r := p.rig
	r.mu.Lock()
	if r.open == p {
		r.open = nil
		r.lastCloses++
	}
	close(p.frames)
	r.mu.Unlock()
	if r.behaviour().stalled {
		time.Sleep(30 * time.Second)
	}
	return p.Conn.Close()
}

// carry takes the modem's messages to whoever is reading.
func (r *rig) carry() {
	messages := qmi.NewReader(r.wire, func(error) {})
	for {
		m, err := messages.Next()
		if err != nil {
			return
		}
		arriving := []qmi.Message{m}
		if quirk := r.behaviour().quirk; quirk != nil {
			arriving = quirk(m)
		}
		for _, m := range arriving {
			r.arrive(m)
		}
	}
}

func (r *rig) arrive(m qmi.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	other := r.others[m.Transaction]
	switch {
	case other != nil && m.Kind == qmi.Response:
		delete(r.others, m.Transaction)
		other <- m
	case r.open == nil:
	case r.driver.proxied && m.Service == qmi.CTL && m.Kind == qmi.Indication:
	case !r.driver.proxied && r.door.Others().Present: // the visitor drops it
	default:
		r.open.frames <- m.Encode()
	}
}

func (r *rig) behaviour() driver {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.driver
}

func (r *rig) change(edit func(*driver)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit(&r.driver)
}

func (r *rig) setQuirk(quirk func(qmi.Message) []qmi.Message) {
	r.change(func(d *driver) { d.quirk = quirk })
}

// once applies a quirk to the next response of a kind.
func (r *rig) once(service qmi.Service, id qmi.MessageID, quirk func(qmi.Message) []qmi.Message) {
	r.setQuirk(func(m qmi.Message) []qmi.Message {
		if m.Kind != qmi.Response || m.Service != service || m.ID != id {
			return []qmi.Message{m}
		}
		r.setQuirk(nil)
		return quirk(m)
	})
}

// swallow has a visitor come and take the next response of a kind.
func (r *rig) swallow(service qmi.Service, id qmi.MessageID) {
	r.once(service, id, func(qmi.Message) []qmi.Message {
		r.door.Set(true)
		time.AfterFunc(20*time.Millisecond, func() { r.door.Set(false) })
		return nil
	})
}

// intercept has one kind of request treated otherwise from now on, in place of any earlier kind.
func (r *rig) intercept(service qmi.Service, id qmi.MessageID, treat func(qmi.TLVs) verdict) {
	r.change(func(d *driver) {
		d.firmware = func(request qmi.Message) verdict {
			if request.Service != service || request.ID != id {
				return verdict{}
			}
			return treat(request.TLVs)
		}
	})
}

func (r *rig) stopIntercepting() {
	r.change(func(d *driver) { d.firmware = nil })
}
