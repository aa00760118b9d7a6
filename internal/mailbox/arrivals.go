package mailbox

import (
	"maps"
	"slices"
	"time"

	"qmitty/internal/sms"
	"qmitty/internal/wake"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const (
	// maxQueued bounds the events that have been taken from the backend and not yet handled.
	maxQueued = 4096
	// maxRecent is how many messages are remembered for spotting repeats.
	maxRecent = 256
)

// arrivals is the queue of work that the modem's events bring. One goroutine, which does nothing else, works through it in
// order.
type arrivals struct {
	queue []func()
	// queued and done count the steps since the start, so that a caller can wait for those queued before it.
	queued, done int
	// ended says that the modem has been closed, and no more events will come.
	ended bool
	// betweenEvents lets Idle wait until listen has queued the last event that it took from the backend.
	betweenEvents chan struct{}

	// recentIdentities are those of the latest CDMA messages that we have accepted. A message with one of them is a repeat.
	recentIdentities []uint64
	// unacknowledged says, under Shared, when each message that awaits the other program's acknowledgement last came.
	unacknowledged map[string]time.Time
	intercepts     []*intercept
	voicemail      bool
	received       uint64
	// slotsAnnounced says that the modem has named the slot of a new message since the last gap in its indications.
	slotsAnnounced bool
}

// listen takes the modem's events, and queues the work for them. It makes no request to the modem, so a message that the
// firmware has already acknowledged reaches the disk at once, however slow the modem is.
func (m *Mailbox) listen() {
	defer close(m.betweenEvents)
	for event, open := m.nextEvent(); open; event, open = m.nextEvent() {
		m.mu.Lock()
		for len(m.queue) >= maxQueued {
			m.changed.Wait()
		}
		if transfer, is := event.(qmibackend.Transferred); is {
			m.takeTransfer(transfer)
		} else {
			m.noteOutage(event)
			heardAt := m.nextSequence()
			m.enqueue(func() { m.handle(event, heardAt) })
		}
		m.mu.Unlock()
	}
	defer m.lock()()
	m.ended = true
	m.changed.Broadcast()
	wake.Signal(m.upkeepWake)
}

func (m *Mailbox) enqueue(step func()) {
	m.queue = append(m.queue, step)
	m.queued++
	m.changed.Broadcast()
}

func (m *Mailbox) handleArrivals() {
	defer m.lock()()
	for len(m.queue) > 0 || !m.ended {
		if len(m.queue) == 0 {
			m.changed.Wait()
			continue
		}
		step := m.queue[0]
		m.queue = m.queue[1:]
		step()
		m.done++
		m.changed.Broadcast()
	}
}

// waitForEvents returns when all the modem's events so far have been handled, so that a command finds what arrived before it.
func (m *Mailbox) waitForEvents() {
	target := m.queued + len(m.Modem.Events())
	for m.done < target && !m.ended {
		m.changed.Wait()
	}
}

func (m *Mailbox) handle(event qmibackend.Event, heardAt sequence) {
	switch e := event.(type) {
	case qmibackend.Stored:
		m.slotsAnnounced = true
		m.takeStored(e, heardAt)
	case qmibackend.Resync, qmibackend.Recheck:
		m.slotsAnnounced = false
	case qmibackend.StoresChanged:
		m.searchStores()
	case qmibackend.Broadcast:
		if e.Warning || m.Reception.Accepts(e.Page) {
			m.receive(m.newEntry(sms.Message{Tag: wms.Unread, Page: &e.Page, Warning: e.Warning}, pending))
		}
	case qmibackend.MemoryFull:
		m.handleMemoryFull(slotOf(qmibackend.Slot{Storage: e.Storage}).area)
	case qmibackend.SMSCChanged:
		m.config.Log.Info().Msg("the service centre's address has changed")
		m.mu.Unlock()
		m.Centres.StoredChanged()
		m.mu.Lock()
		if m.completesArrivals() {
			m.rescanSoon() // The rescan asks for the new address.
		}
		m.reportChange(sms.NetworkChanged)
	case qmibackend.Voicemail:
		m.setVoicemail(e.Waiting)
	case qmibackend.NetworkChanged:
		m.notifyChange(sms.NetworkChanged)
	}
}

func (m *Mailbox) takeStored(event qmibackend.Stored, heardAt sequence) {
	var e *entry
	located, err := unlockedResult(m, func() (qmibackend.Slot, error) { return m.Modem.Locate(event) })
	if err == nil {
		e, err = m.readSlot(slotOf(located), &indication{slot: located, heardAt: heardAt})
	}
	switch {
	case err == nil:
		m.receiveStored(e)
	case isEmpty(err):
		m.config.Log.Debug().Msg("a new message was deleted before we could read it")
	case unreadable(err):
		m.config.Log.Warn().Err(err).Msg("a new message cannot be read; it stays in its store")
	default:
		m.rescanSoon()
	}
}

// searchStores finds new messages after the modem has said that a store has changed, but not in which slot, as over MBIM.
// It runs in the queue of arrivals, so that a message which is handed over later does not overtake them.
func (m *Mailbox) searchStores() {
	// If this modem also announces each slot, the listing can wait. Made at once, it could find the next
	// message before that is announced, and only an announced message is checked for being a CDMA repeat.
	if m.slotsAnnounced {
		m.rescanSoon()
		return
	}
	inME, errME := m.takeUnknown(sms.ME)
	inSM, errSM := m.takeUnknown(sms.SM)
	// If no slot is new, another program may have deleted an unread message, and the new one taken its place.
	mayBeHidden := inME+inSM == 0
	if errME != nil || errSM != nil || mayBeHidden {
		m.recheck()
	}
}

// takeUnknown lists one of the modem's stores, passes on the unread messages that are new to us, and counts them.
func (m *Mailbox) takeUnknown(area sms.Store) (count int, err error) {
	// A listing skips busy slots, so wait for them: one that we are emptying may hold the new message already.
	for at, e := range maps.Clone(m.slots) {
		if at.area == area {
			m.waitUntilIdle(e)
		}
	}
	if err := m.list(area); err != nil {
		return 0, err
	}
	unknown := m.find(func(e *entry) bool { return e.slot.area == area && e.Tag == wms.Unread && e.PDU == nil })
	for _, e := range m.byIndex(area, unknown) {
		found, err := m.readIfUnknown(e, area)
		if err != nil {
			return count, err
		}
		if found != nil {
			count++
			m.receiveStored(found)
			m.keepSlotFree(found)
		}
	}
	return count, nil
}

// receiveStored passes on a message that the modem has stored, unless that has been done or it is a repeat.
func (m *Mailbox) receiveStored(e *entry) {
	if !e.isNew {
		return
	}
	e.isNew = false
	all := append([]*entry{e}, e.parts...)
	// Only a message that the modem has announced can be the network's repeat. One from a listing may be the original.
	repeat := e.indicated && !m.config.Shared && slices.Contains(m.recentIdentities, e.identity)
	m.rememberIdentity(e.identity)
	// The firmware may have handed this message over as well as storing it.
	repeat = repeat || m.Modem.IsCopyOfTransfer(e.PDU)
	if repeat && !m.config.Shared {
		for _, part := range all {
			m.discard(part)
		}
	}
	if repeat || m.intercepted(e) {
		return
	}
	m.noteArrival(e.Message)
	done := m.lockEntry(e)
	m.moveToChosenStore(e)
	done()
	m.dispatch(all...)
	if e.indicated { // A scan does this once, after all that it has found.
		m.keepSlotFree(e)
	}
}

// noteArrival adds an arrival to the statistics, notes any voice mail indication in it (23.038 clause 4), and calls
// [Config.Arrived].
func (m *Mailbox) noteArrival(message sms.Message) {
	const activeBit, typeBits = 0x08, 0x03 // Type 0 is voice mail.
	m.received++
	if dcs := message.Scheme(); dcs.Waiting() != pdumode.NotWaiting && dcs&typeBits == 0 {
		m.setVoicemail(dcs&activeBit != 0)
	}
	if m.config.Arrived != nil {
		m.mu.Unlock()
		defer m.mu.Lock()
		m.config.Arrived(message)
	}
}

// rememberIdentity notes the identity of a CDMA message that is safe, so that the network's repeats of it are dropped.
func (m *Mailbox) rememberIdentity(identity uint64) {
	if identity != 0 && !slices.Contains(m.recentIdentities, identity) {
		m.recentIdentities = append(m.recentIdentities[max(0, len(m.recentIdentities)+1-maxRecent):], identity)
	}
}

func (m *Mailbox) setVoicemail(waiting bool) {
	m.voicemail = waiting
	m.notifyChange(sms.StoresChanged)
}

// Received returns how many messages have come since the start.
func (m *Mailbox) Received() uint64 {
	defer m.lock()()
	return m.received
}

// VoicemailWaiting reports whether voice messages are waiting.
func (m *Mailbox) VoicemailWaiting() bool {
	defer m.lock()()
	return m.voicemail
}
