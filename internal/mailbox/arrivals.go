package mailbox

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"time"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const (
	// rescanInterval paces the listing that catches lost indications.
	rescanInterval = time.Minute
	// A modem that is not ready is tried again every retryInterval, maxRetries
	// times, and from then on with the rescan.
	retryInterval = time.Second
	maxRetries    = 30
	// maxRecent is how many messages are remembered for spotting repeats.
	maxRecent = 256
)

// run handles the modem's events one at a time, until the modem is closed.
func (m *Mailbox) run() {
	defer close(m.stopped)
	var (
		synced  = sync.OnceFunc(func() { close(m.synced) })
		timer   = time.NewTimer(rescanInterval)
		stale   bool // the modem's settings and stores have yet to be gone over
		retries int
	)
	for {
		var err error
		select {
		case event, open := <-m.Modem.Events():
			if !open {
				m.flushShelves()
				return
			}
			if _, resync := event.(qmibackend.Resync); !resync {
				if m.handle(event) != nil {
					timer.Reset(retryInterval)
				}
				continue
			}
			stale, retries = true, 0
		case <-timer.C:
			m.flushShelves()
		}
		if stale {
			err = m.resync(synced)
		} else {
			err = errors.Join(m.route(), m.scan(false))
		}
		timer.Reset(rescanInterval)
		if err == nil {
			stale, retries = false, 0
		} else if retries++; retries < maxRetries && !errors.Is(err, qmibackend.ErrAbsent) {
			timer.Reset(retryInterval)
		} else {
			stale = false
		}
	}
}

func (m *Mailbox) flushShelves() {
	for _, store := range []Store{ME, SR, BM, TA} {
		if err := m.shelves[store].flush(); err != nil {
			m.config.Log.Error().Err(err).Msg("some messages are held in memory only; make room in the state folder")
		}
	}
}

// resync makes the modem's settings anew and looks at every unread message.
func (m *Mailbox) resync(listed func()) error {
	m.routing.Lock()
	m.routed, m.routeFailed = nil, false
	m.routing.Unlock()
	err := errors.Join(m.route(), m.reselect(), m.scan(true))
	listed()
	if waiting, err := m.Modem.VoicemailWaiting(); err == nil {
		m.setVoicemail(waiting)
	}
	m.post(NetworkChanged | StoresChanged)
	return err
}

// handle returns an error if a new message may have been missed.
func (m *Mailbox) handle(event qmibackend.Event) error {
	switch e := event.(type) {
	case qmibackend.Stored:
		slot, err := m.Modem.Locate(e)
		if err != nil {
			return err
		}
		return m.admit(slot, true)
	case qmibackend.Recheck:
		m.routing.Lock()
		m.routed = nil
		m.routing.Unlock()
		return errors.Join(m.route(), m.scan(true))
	case qmibackend.Transferred:
		m.transferred(e)
	case qmibackend.Broadcast:
		m.broadcast(e)
	case qmibackend.MemoryFull:
		m.config.Log.Warn().Str("store", string(placeOf(qmibackend.Slot{Storage: e.Storage}).store)).
			Msg("the store is full; the network holds new messages until some are deleted")
		m.post(StoresChanged)
	case qmibackend.SMSCChanged:
		m.config.Log.Info().Msg("the service centre's address has changed")
	case qmibackend.Voicemail:
		m.setVoicemail(e.Waiting)
	case qmibackend.NetworkChanged:
		m.post(NetworkChanged)
	}
	return nil
}

// transferred handles a message that nobody but us holds.
func (m *Mailbox) transferred(t qmibackend.Transferred) {
	d := &Delivery{mailbox: m, ack: t.Ack, identity: t.Identity, Message: Message{Tag: wms.Unread, PDU: t.Parts[0]}}
	if m.config.Shared { // if the other program does not answer either, the network repeats
		d.ack, d.identity = nil, cmp.Or(d.identity, uint64(d.fingerprint()))
	}
	if m.isRepeat(d.identity) {
		m.config.Log.Debug().Msg("discarded a repeat")
		_ = d.accept()
		return
	}
	m.count(d.Message)
	if d.ack != nil && len(t.Parts) == 1 && m.offer(d) {
		return
	}
	var kept []held
	for _, pdu := range t.Parts {
		h, err := m.keep(Message{Tag: wms.Unread, PDU: pdu}, d.ack == nil)
		if err != nil {
			d.refuseForRoom(err)
			m.dispatchAll(kept)
			return
		}
		kept = append(kept, h)
	}
	_ = d.accept()
	m.dispatchAll(kept)
}

// count notes an arrival, and the voice mail that it may speak of (23.038 clause 4).
func (m *Mailbox) count(message Message) {
	if m.config.Arrived != nil {
		m.config.Arrived(message)
	}
	m.mu.Lock()
	m.counts.Received++
	m.mu.Unlock()
	const active, kind = 0x08, 0x03
	if dcs := message.scheme(); dcs.Waiting() != pdumode.NotWaiting && dcs&kind == 0 {
		m.setVoicemail(dcs&active != 0)
	}
}

func (m *Mailbox) isRepeat(identity uint64) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Contains(m.recent, identity)
}

// remember is for a message that is safe, so that its repeats are not needed.
func (m *Mailbox) remember(identity uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if identity != 0 && !slices.Contains(m.recent, identity) {
		m.recent = append(m.recent[max(0, len(m.recent)+1-maxRecent):], identity)
	}
}

func (m *Mailbox) setVoicemail(waiting bool) {
	m.mu.Lock()
	m.voicemail = waiting
	m.mu.Unlock()
	m.post(StoresChanged)
}

// VoicemailWaiting reports whether voice messages are waiting.
func (m *Mailbox) VoicemailWaiting() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.voicemail
}
