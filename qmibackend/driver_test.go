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
	// proxied makes the driver behave like qmi-proxy, which passes on no CTL indications.
	// proxyRuns says that a proxy has started, so that the next dial reaches it.
	proxied, proxyRuns bool
	// stalled makes writes and closes block for 30 s, and writeError makes writes fail.
	stalled    bool
	writeError error
	// dialError makes the device fail to open.
	dialError error
	// firmware, if set, sees each request before the modem, and may answer it.
	firmware func(qmi.Message) treatment
	// quirk, if set, returns what arrives in place of a message from the modem.
	quirk func(qmi.Message) []qmi.Message
}

// treatment is what becomes of a request. The zero value leaves it to the simulator.
type treatment struct {
	response qmi.TLVs      // instead of the simulator's
	delay    time.Duration // before the simulator hears of it
	lost     bool
}

func refusal(code qmi.Error) treatment { return treatment{response: qmi.TLVs{qmi.Result(code)}} }

// port is one open of the device.
type port struct {
	net.Conn
	rig    *rig
	frames chan []byte
}

// device is a port that other programs can open too.
type device struct{ *port }

func (d device) Others() sharing.Others          { return d.rig.presence.Others() }
func (device) OtherProcesses() []sharing.Process { return []sharing.Process{{ID: 77, Name: "uqmid"}} }

func (r *rig) dial() (qmibackend.Link, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dials++
	if r.driver.dialError != nil {
		return qmibackend.Link{}, r.driver.dialError
	}
	near, far := net.Pipe()
	p := &port{Conn: near, rig: r, frames: make(chan []byte, 1024)}
	go func() {
		for frame := range p.frames {
			_, _ = far.Write(frame)
		}
	}()
	r.open = p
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
	if !driver.proxied && r.presence.Others().Present {
		r.Errorf("wrote %+v while another program had the device open", request)
	}
	r.mu.Lock()
	r.requests = append(r.requests, request)
	r.mu.Unlock()
	var v treatment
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

// passOnFromModem takes the modem's messages to whoever is reading.
func (r *rig) passOnFromModem() {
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

// arrive hands a message from the modem to the backend, or to the other program that waits for it.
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
	case !r.driver.proxied && r.presence.Others().Present: // the other program reads it and drops it
	default:
		r.open.frames <- m.Encode()
	}
}

// dialed counts the attempts to open the device.
func (r *rig) dialed() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.dials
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

// otherTakesAnswer has another program open the device and take the next response of a kind.
func (r *rig) otherTakesAnswer(service qmi.Service, id qmi.MessageID) {
	r.once(service, id, func(qmi.Message) []qmi.Message {
		r.presence.Set(true)
		time.AfterFunc(20*time.Millisecond, func() { r.presence.Set(false) })
		return nil
	})
}

// intercept lets a function decide what becomes of each request of one kind. It replaces any earlier intercept.
func (r *rig) intercept(service qmi.Service, id qmi.MessageID, treat func(qmi.TLVs) treatment) {
	r.change(func(d *driver) {
		d.firmware = func(request qmi.Message) treatment {
			if request.Service != service || request.ID != id {
				return treatment{}
			}
			return treat(request.TLVs)
		}
	})
}

func (r *rig) stopIntercepting() {
	r.change(func(d *driver) { d.firmware = nil })
}
