package mailbox

import (
	"errors"
	"slices"
	"sync"
	"time"

	"qmitty/internal/sms"
	"qmitty/internal/wake"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const (
	// rescanInterval is the time between the listings that find messages whose announcement was lost.
	rescanInterval = time.Minute
	// A modem that is not ready is tried again every retryInterval, maxRetries
	// times, and from then on with the rescan.
	retryInterval = time.Second
	maxRetries    = 30
)

// upkeep is the bulk work that no client has asked for. It has a goroutine of
// its own, so that no arrival waits for it.
type upkeep struct {
	upkeepWake    chan struct{}
	rescan        *time.Timer
	rescanIsEarly bool // the rescan has been brought forward
	scanDue       bool
	scanning      bool
	// reconnected says that the modem has come back, and has yet to be given its settings again.
	reconnected bool
	connectedAt sequence // when the modem last came, or came back
	retries     int
}

// noteOutage handles the events which say that we may have missed an indication. Every slot of the modem then counts as stale, and
// the routes are set and the stores listed again.
func (m *Mailbox) noteOutage(event qmibackend.Event) {
	switch event.(type) {
	case qmibackend.Resync:
		m.reconnected = true
		m.connectedAt = m.nextSequence()
		m.chooseAreaForME()
		m.expectOldCopies()
		clear(m.reportedFull)
		m.recheck()
	case qmibackend.Recheck:
		m.recheck()
	}
}

// recheck has the routes set, the stores listed and the unread messages read again.
func (m *Mailbox) recheck() {
	for _, e := range m.slots {
		e.stale = e.slot.area.InModem()
	}
	m.Reception.InvalidateRoutes()
	m.Centres.ForgetStored()
	m.noteWantedRoutes()
	m.retries = 0
	m.scanDue = true
	wake.Signal(m.upkeepWake)
}

// rescanSoon brings the next rescan forward, after a failure that another attempt may mend.
func (m *Mailbox) rescanSoon() {
	if !m.rescanIsEarly {
		m.rescanIsEarly = true
		m.rescan.Reset(retryInterval)
	}
}

func (m *Mailbox) rescanDue() {
	defer m.lock()()
	m.scanDue = true
	wake.Signal(m.upkeepWake)
}

func (m *Mailbox) runUpkeep() {
	synced := sync.OnceFunc(func() { close(m.synced) })
	defer m.rescan.Stop()
	for range m.upkeepWake {
		if !m.upkeepOnce(synced) {
			return
		}
	}
}

// upkeepOnce does the work that is due, and reports false once the mailbox is closing.
func (m *Mailbox) upkeepOnce(synced func()) bool {
	defer m.lock()()
	if m.ended {
		return false
	}
	m.saveUnsaved()
	if !m.scanDue {
		return true
	}
	if !m.rescanIsEarly {
		m.reportChange(sms.RescanStarted)
	}
	reconnected := m.reconnected
	m.reconnected = false
	m.scanDue = false
	m.scanning = true
	defer func() { m.scanning = false }()
	m.rescanIsEarly = false
	m.rescan.Reset(rescanInterval)
	m.prefetchCentre()
	err := errors.Join(m.unlocked(m.Reception.Route), m.scan())
	if reconnected {
		err = errors.Join(err, m.unlocked(m.Reception.Reselect))
		synced()
		if waiting, err := unlockedResult(m, m.Modem.VoicemailWaiting); err == nil {
			m.voicemail = waiting
		}
		m.notifyChange(sms.NetworkChanged | sms.StoresChanged)
	}
	switch {
	case err == nil:
		m.retries = 0
	case m.retries < maxRetries && !errors.Is(err, qmibackend.ErrAbsent):
		m.retries++
		m.reconnected = m.reconnected || reconnected
		m.rescanSoon()
	}
	return true
}

// scan lists the modem's stores, passes on the unread messages that we have not heard of, and deletes stray copies.
func (m *Mailbox) scan() (failures error) {
	began := m.lastSequence
	m.waitForEvents()
	failures = errors.Join(m.scanME(), m.scanArea(sms.SM))
	m.rerouteIfRoomChanged()
	if failures == nil {
		m.strayCopies = slices.DeleteFunc(m.strayCopies, func(c *strayCopy) bool { return c.failedAt != 0 && c.failedAt <= began })
	}
	return failures
}

// scanME scans the modem's own memory, and moves the messages of "ME" out of the spare area.
func (m *Mailbox) scanME() error {
	if m.meOnDisk {
		err := m.emptyModemMemory()
		m.waitForEvents() // which passes on the new ones among them
		m.warnOfUnmoved()
		return err
	}
	err := m.scanArea(sms.ME)
	if err == nil { // Until a modem answers, the automatic choice may still turn to the disk.
		m.emptyDiskME()
	}
	return err
}

func (m *Mailbox) scanArea(area sms.Store) error {
	if err := errors.Join(m.list(area), m.loadSize(area)); err != nil {
		return err
	}
	tags := []wms.Tag{wms.Unread}
	if area == sms.ME && len(m.moved) > 0 { // An old copy can have any tag.
		tags = AnyTag
	}
	var newest *entry
	for _, e := range m.knownContents(area, tags) {
		wasKnown := e.PDU != nil && !e.stale
		found, err := m.readIfUnknown(e, area)
		if err != nil {
			return err
		}
		if found != nil && !wasKnown {
			newest = found
			m.receiveStored(found)
		}
	}
	if newest != nil {
		m.keepSlotFree(newest)
	}
	return nil
}
