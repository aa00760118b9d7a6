package doctor

import (
	"context"
	"slices"
	"sync"
	"time"

	"qmitty/internal/health"
	"qmitty/internal/report"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// listInterval paces the listing that finds a message whose indication is lost.
const listInterval = 5 * time.Second

// visitAlone opens the modem for an order, and leaves it as it was.
func visitAlone(ctx context.Context, config qmibackend.Config, order Order, n *notes) evidence {
	var recorder report.Recorder
	if order.Record {
		recorder.Start()
		config.Traffic = recorder.See
	}
	// Only a self-test listens for messages. Shared keeps even that from the SIM and the radio.
	config.Passive = !order.sends()
	config.Shared = true
	modem := qmibackend.Start(config)
	post := startLonePost(modem)
	select {
	case <-modem.Tried():
	case <-ctx.Done():
	}
	facts := visit{notes: n, subject: health.Subject{Modem: modem}, post: post}.run(ctx, order)
	n.addAll(post.close())
	return evidence{Facts: facts, Recording: recorder.Stop()}
}

// lonePost stands in for the daemon's mailbox. It never sets a route, so not even a
// kill leaves one changed: it takes messages as they come, stored or transferred.
type lonePost struct {
	modem *qmibackend.Backend
	// closing asks run to finish what has come, and closed says that it has.
	closing, closed chan struct{}

	// mu is held while an event is handled.
	mu       sync.Mutex
	wanted   *interception
	findings Findings
}

type interception struct {
	match  func(pdumode.PDU) bool
	stores *storeWatch
	caught chan struct{}
}

func startLonePost(modem *qmibackend.Backend) *lonePost {
	p := &lonePost{modem: modem, closing: make(chan struct{}), closed: make(chan struct{})}
	go p.run()
	return p
}

// close lets go of the modem, and returns what there is to say about arrivals.
func (p *lonePost) close() Findings {
	close(p.closing)
	<-p.closed
	p.modem.Close()
	for event := range p.modem.Events() {
		p.handle(event)
	}
	return p.findings
}

func (p *lonePost) Send(ctx context.Context, keepLink bool, parts ...pdumode.PDU) (reference pdumode.Reference, err error) {
	for _, part := range parts {
		if reference, err = p.modem.Send(ctx, part, keepLink); err != nil {
			break
		}
	}
	return reference, err
}

func (p *lonePost) Intercept(match func(pdumode.PDU) bool) (caught <-chan struct{}, stop func()) {
	wanted := &interception{match: match, stores: watchStores(p.modem), caught: make(chan struct{})}
	p.want(wanted)
	return wanted.caught, func() { p.want(nil) }
}

func (p *lonePost) want(wanted *interception) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.wanted = wanted
}

func (p *lonePost) run() {
	defer close(p.closed)
	tick := time.NewTicker(listInterval)
	defer tick.Stop()
	for {
		select {
		case event := <-p.modem.Events():
			p.handle(event)
		case <-tick.C:
			p.handle(qmibackend.Recheck{})
		case <-p.closing:
			for len(p.modem.Events()) > 0 {
				p.handle(<-p.modem.Events())
			}
			return
		}
	}
}

func (p *lonePost) handle(event qmibackend.Event) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case qmibackend.Transferred:
		p.transferred(e)
	case qmibackend.Stored:
		p.stored(e)
	case qmibackend.Recheck:
		p.search()
	}
}

// stored leaves a failure to the next search.
func (p *lonePost) stored(event qmibackend.Stored) {
	if p.wanted == nil {
		return
	}
	slot, err := p.modem.Locate(event)
	if err != nil {
		return
	}
	if matches, _ := p.wanted.stores.holds(slot, p.wanted.match); matches {
		p.catch(p.modem.Delete(slot))
	}
}

func (p *lonePost) search() {
	if p.wanted == nil {
		return
	}
	if slots, _ := p.wanted.stores.find(p.wanted.match); len(slots) > 0 {
		p.catch(p.modem.Delete(slots[0]))
	}
}

// catch ends the interception. err is that of the message's ack or deletion.
func (p *lonePost) catch(err error) {
	if err != nil {
		p.note(deleteStep, warning("the modem said: "+err.Error(), "make a report with --report, and send it to qmitty's maintainers"))
	}
	close(p.wanted.caught)
	p.wanted = nil
}

func (p *lonePost) note(check string, finding Finding) {
	finding.Check = check
	p.findings = append(p.findings, finding)
}

// transferred stores somebody else's message before it tells the network that we have it.
// One that cannot be stored gets no answer, so the network brings it again.
func (p *lonePost) transferred(t qmibackend.Transferred) {
	if p.wanted != nil && slices.ContainsFunc(t.Parts, p.wanted.match) {
		p.catch(accept(t))
		return
	}
	for _, pdu := range t.Parts {
		switch {
		case t.Ack != nil && isStatusReport(pdu): // firmware files these where QMI cannot find them again
			return
		case p.store(pdu):
		case t.Ack != nil:
			return
		default:
			p.note("stranger", Finding{
				Level: Warning, Detail: "a message came that no store would take: " + pdu.Hex(), Private: true,
				Cure: "keep this PDU: the modem has acknowledged the message, and there is no other copy",
			})
		}
	}
	_ = accept(t) // if that fails, the message comes twice
}

func accept(t qmibackend.Transferred) error {
	if t.Ack == nil {
		return nil
	}
	return t.Ack.Accept()
}

func isStatusReport(pdu pdumode.PDU) bool {
	message, _ := pdumode.Decode(pdu.TPDU(), pdumode.ToMobile)
	_, isReport := message.(pdumode.StatusReport)
	return isReport
}

func (p *lonePost) store(pdu pdumode.PDU) bool {
	for _, storage := range storages {
		if _, err := p.modem.Write(storage, pdu, wms.Unread); err == nil {
			return true
		}
	}
	return false
}
