package mailbox

import (
	"bytes"
	"errors"

	"qmitty/internal/sms"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// indication is the modem's announcement that it has stored a new message.
type indication struct {
	// slot is the modem's own description of the slot, which a read of it must repeat.
	slot qmibackend.Slot
	// heardAt is when the announcement came.
	heardAt sequence
}

// readSlot returns the message that is in a slot now. announced is set if the modem has just announced a message there.
func (m *Mailbox) readSlot(at slot, announced *indication) (*entry, error) {
	for m.slots[at] != nil && m.slots[at].busy {
		m.changed.Wait()
	}
	e := m.slots[at]
	switch {
	case e == nil && !at.area.InModem():
		return nil, qmibackend.ErrEmpty
	case !at.area.InModem():
		return e, nil
	case e == nil: // This placeholder reserves the slot during the read, and is removed if the slot is empty.
		e = m.newEntry(sms.Message{Tag: wms.Unread}, stored)
		m.slots[at] = e
	}
	defer m.lockEntry(e)()
	found, err := m.reread(at, e, announced)
	if m.slots[at] == e && e.slot != at {
		delete(m.slots, at)
	}
	return found, err
}

// readIfUnknown reads the slot of a listed message, unless we know what it holds. It returns the
// message that is there now, or nil if that has left the area, or is one that the modem cannot read.
func (m *Mailbox) readIfUnknown(e *entry, area sms.Store) (*entry, error) {
	m.waitUntilIdle(e)
	switch {
	case e.stage == gone || e.slot.area != area:
		return nil, nil
	case e.PDU != nil && !e.stale:
		return e, nil
	}
	found, err := m.readSlot(e.slot, nil)
	if isEmpty(err) || unreadable(err) {
		return nil, nil
	}
	return found, err
}

// reread reads a slot of the modem in which we believe e to be, which must be locked. It returns e or, if the slot holds
// another message by now, a new entry for that. A message that the modem cannot read is returned with its error.
func (m *Mailbox) reread(at slot, e *entry, announced *indication) (*entry, error) {
	request := at.inModem()
	indicated := announced != nil
	if indicated {
		request = announced.slot
	}
	content, tag, err := m.read(request)
	switch {
	case m.slots[at] != e: // a write has taken the slot meanwhile
		return nil, qmibackend.ErrEmpty
	case isEmpty(err) && e.slot == at:
		m.forget(e)
	case unreadable(err):
		e.stale = true
		m.occupy(at, e)
		return e, err
	}
	if err != nil {
		e.stale = e.stale || indicated
		return nil, err
	}
	// Under Shared, the other program may have emptied the slot. So a second announcement is a new message, even an equal one.
	announcedAgain := indicated && e.indicated && m.config.Shared
	if e.PDU != nil && (announcedAgain || !bytes.Equal(e.PDU, content.Parts[0])) {
		e = m.addListed(at, tag)
		defer m.lockEntry(e)()
	}
	e.Tag = tag
	e.stale = false
	e.indicated = e.indicated || indicated
	if e.PDU != nil {
		return e, nil
	}
	mayBeStrayCopy := !e.indicated && tag == wms.Unread
	// If the modem has restarted since it announced a message, the slot may hold an old copy in its place.
	mayBeOldCopy := !indicated || announced.heardAt < m.connectedAt
	if mayBeStrayCopy && m.dropStrayCopy(at, content.Parts[0]) || mayBeOldCopy && m.dropOldCopy(at, fingerprintOf(content)) {
		m.forget(e)
		return nil, qmibackend.ErrEmpty
	}
	m.addFound(at, e, content)
	return e, nil
}

func (m *Mailbox) read(at qmibackend.Slot) (qmibackend.Content, wms.Tag, error) {
	m.mu.Unlock()
	defer m.mu.Lock()
	return m.Modem.Read(at)
}

// addFound completes the entry of a message that has been read from the modem for the first time. If no client has read the
// message, it is queued to be passed on as an arrival.
func (m *Mailbox) addFound(at slot, e *entry, content qmibackend.Content) {
	e.PDU = content.Parts[0]
	e.identity = content.Identity
	m.occupy(at, e)
	if e.indicated && at.area == sms.ME && !m.meOnDisk {
		m.forgetMoved(e)
	}
	e.parts = m.split(e, content.Parts[1:])
	if e.Tag == wms.Unread || e.indicated && !e.Tag.Outgoing() {
		e.isNew = true
		m.enqueue(func() { m.receiveStored(e) })
	}
}

// split is for a CDMA message that fills one slot of the modem but needs several PDUs. It puts the further parts in the
// overflow, unless an earlier run of the daemon has done that.
func (m *Mailbox) split(first *entry, more []pdumode.PDU) (parts []*entry) {
	if len(more) == 0 {
		return nil
	}
	mark := recordOf(first.slot, first)
	if done, _ := unlockedResult(m, func() (bool, error) { return m.spool.IsSplit(mark) }); done {
		return nil
	}
	allSaved := true
	for _, pdu := range more {
		part := m.newEntry(sms.Message{Tag: first.Tag, PDU: pdu}, unsaved)
		part.store = first.store
		done := m.lockEntry(part)
		if m.move(part, overflow) != nil {
			allSaved = false
			m.holdInMemory(part, overflow)
		}
		done()
		parts = append(parts, part)
	}
	if allSaved {
		m.logDisk(m.unlocked(func() error { return m.spool.MarkSplit(mark) }))
	}
	return parts
}

// confirmSlot checks that a message is still in its slot by reading it again. The entry must be locked. If the message has
// gone, the result is [qmibackend.ErrEmpty].
func (m *Mailbox) confirmSlot(e *entry) error {
	if e.stage == gone {
		return qmibackend.ErrEmpty
	}
	if !e.slot.area.InModem() {
		return nil
	}
	found, err := m.reread(e.slot, e, nil)
	if found != nil && found != e {
		return qmibackend.ErrEmpty
	}
	return err
}

// confirmIfInDoubt checks a message's slot before a change. It calls confirmSlot only if someone else may have used the slot.
func (m *Mailbox) confirmIfInDoubt(e *entry) error {
	if e.stage != gone && !e.stale && !m.config.Shared {
		return nil
	}
	err := m.confirmSlot(e)
	if unreadable(err) && e.PDU == nil { // what has never been readable can still be deleted
		return nil
	}
	return err
}

func isEmpty(err error) bool { return errors.Is(err, qmibackend.ErrEmpty) }

// unreadable reports whether a failure is that of one message, and not of the modem.
func unreadable(err error) bool {
	return qmi.Refused(err) && !isSIMError(err) && !qmi.Is(err, qmi.ErrInvalidClientID)
}
