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

// listInterval is how often the self-test lists the stores, in case its message's indication is lost.
const listInterval = 5 * time.Second

// otherMessageCheck names the finding on somebody else's message that arrived during a self-test.
const otherMessageCheck = "stranger"

// examineDirectly opens the modem itself, carries out a plan, and leaves it as it was.
func examineDirectly(ctx context.Context, config qmibackend.Config, plan Plan, c *collector) reportData {
	var recorder report.Recorder
	if plan.Record {
		recorder.Start()
		config.Traffic = recorder.Record
	}
	// Only a self-test listens for messages. Shared keeps the backend from activating the SIM or switching the radio on.
	config.Passive = !plan.sends()
	config.Shared = true
	modem := qmibackend.Start(config)
	messenger := startDirectMessenger(modem)
	select {
	case <-modem.Tried():
	case <-ctx.Done():
	}
	facts := examination{collector: c, subject: health.Subject{Modem: modem}, messenger: messenger}.run(ctx, plan)
	c.addAll(messenger.close())
	return reportData{Facts: facts, Recording: recorder.Stop()}
}

// directMessenger is the [Messenger] of a doctor that has no daemon. It takes messages as they come,
// stored or transferred, and never sets a route, so even a doctor that is killed leaves the routes unchanged.
type directMessenger struct {
	modem *qmibackend.Backend
	// closing tells run to handle the queued events and return. closed says that it has.
	closing, closed chan struct{}

	// mu is held while an event is handled.
	mu       sync.Mutex
	wanted   *interception
	findings Findings
}

// interception is the wait for the self-test's message.
type interception struct {
	match  func(pdumode.PDU) bool
	stores *storeWatch
	caught chan struct{}
}

func startDirectMessenger(modem *qmibackend.Backend) *directMessenger {
	m := &directMessenger{modem: modem, closing: make(chan struct{}), closed: make(chan struct{})}
	go m.run()
	return m
}

// close releases the modem, and returns the findings about messages that arrived meanwhile.
func (m *directMessenger) close() Findings {
	close(m.closing)
	<-m.closed
	m.modem.Close()
	for event := range m.modem.Events() {
		m.handle(event)
	}
	return m.findings
}

func (m *directMessenger) Send(ctx context.Context, keepLink bool, parts ...pdumode.PDU) (reference pdumode.Reference, err error) {
	for _, part := range parts {
		if reference, err = m.modem.Send(ctx, part, keepLink); err != nil {
			break
		}
	}
	return reference, err
}

func (m *directMessenger) Intercept(match func(pdumode.PDU) bool) (caught <-chan struct{}, stop func()) {
	wanted := &interception{match: match, stores: watchStores(m.modem), caught: make(chan struct{})}
	m.setInterception(wanted)
	return wanted.caught, func() { m.setInterception(nil) }
}

func (m *directMessenger) setInterception(wanted *interception) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.wanted = wanted
}

func (m *directMessenger) run() {
	defer close(m.closed)
	tick := time.NewTicker(listInterval)
	defer tick.Stop()
	for {
		select {
		case event := <-m.modem.Events():
			m.handle(event)
		case <-tick.C:
			m.handle(qmibackend.Recheck{})
		case <-m.closing:
			for len(m.modem.Events()) > 0 {
				m.handle(<-m.modem.Events())
			}
			return
		}
	}
}

func (m *directMessenger) handle(event qmibackend.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch e := event.(type) {
	case qmibackend.Transferred:
		m.transferred(e)
	case qmibackend.Stored:
		m.stored(e)
	case qmibackend.Recheck, qmibackend.StoresChanged:
		m.search()
	}
}

// stored checks whether a newly stored message is the wanted one. If that fails, the next search finds it.
func (m *directMessenger) stored(event qmibackend.Stored) {
	if m.wanted == nil {
		return
	}
	slot, err := m.modem.Locate(event)
	if err != nil {
		return
	}
	if matches, _ := m.wanted.stores.holds(slot, m.wanted.match); matches {
		m.finishInterception(m.modem.Delete(slot))
	}
}

// search looks in the stores for the wanted message, in case its indication was lost.
func (m *directMessenger) search() {
	if m.wanted == nil {
		return
	}
	if slots, _ := m.wanted.stores.find(m.wanted.match); len(slots) > 0 {
		m.finishInterception(m.modem.Delete(slots[0]))
	}
}

// finishInterception ends the interception. err is that of the message's ack or deletion.
func (m *directMessenger) finishInterception(err error) {
	if err != nil {
		m.note(deleteStep, warning("the modem said: "+err.Error(), "make a report with --report, and send it to qmitty's maintainers"))
	}
	close(m.wanted.caught)
	m.wanted = nil
}

func (m *directMessenger) note(check string, finding Finding) {
	finding.Check = check
	m.findings = append(m.findings, finding)
}

// transferred handles a message that the modem hands over unstored. Unless it is the self-test's, it is stored
// before it is acknowledged. One that cannot be stored gets no ack, so the network brings it again.
func (m *directMessenger) transferred(t qmibackend.Transferred) {
	if m.wanted != nil && slices.ContainsFunc(t.Parts, m.wanted.match) {
		m.finishInterception(accept(t))
		return
	}
	for _, pdu := range t.Parts {
		if t.Ack != nil && isStatusReport(pdu) { // Firmware would store it where QMI cannot find it again.
			return
		}
		if m.store(pdu) {
			continue
		}
		if t.Ack != nil {
			return
		}
		m.note(otherMessageCheck, Finding{
			Level: Warning, Detail: "a message came that no store would take: " + pdu.Hex(), Private: true,
			Cure: "keep this PDU: the modem has acknowledged the message, and there is no other copy",
		})
	}
	_ = accept(t) // If this fails, the message comes twice, which is no loss.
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

func (m *directMessenger) store(pdu pdumode.PDU) bool {
	for _, storage := range storages {
		if _, err := m.modem.Write(storage, pdu, wms.Unread); err == nil {
			return true
		}
	}
	return false
}
