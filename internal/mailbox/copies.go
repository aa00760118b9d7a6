package mailbox

import (
	"bytes"
	"errors"
	"slices"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// maxCopies bounds the stray copies that are looked for.
const maxCopies = 256

// strayCopy is a copy of a message that the modem may hold without our knowing the slot. It comes of a write that is still
// under way, or of a write or a delete that got no answer. Taken for a new message, it would be delivered twice.
type strayCopy struct {
	of  *entry
	pdu pdumode.PDU
	// failedAt is when the request failed, and zero while the write is under way.
	failedAt sequence
}

// dropStrayCopy reports whether a slot holds a stray copy, and deletes it if the message is safe without it. If we refused the
// message, an equal one may be the network's second attempt, so it counts as new.
func (m *Mailbox) dropStrayCopy(at slot, pdu pdumode.PDU) bool {
	var strays []*strayCopy
	for _, stray := range m.strayCopies {
		if bytes.Equal(stray.pdu.TPDU(), pdu.TPDU()) {
			strays = append(strays, stray)
		}
	}
	if len(strays) == 0 {
		return false
	}
	// While the message is being moved, this slot may be its new home. The next rescan can tell.
	if slices.ContainsFunc(strays, func(c *strayCopy) bool { return c.of.busy }) {
		for _, stray := range strays {
			if stray.failedAt != 0 {
				m.lookForCopy(stray)
			}
		}
		return true
	}
	stray := strays[0]
	safe := stray.of.stage == stored || stray.of.stage == gone
	m.forgetCopy(stray)
	if safe {
		m.deleteCopy(at, stray.of, pdu)
	}
	return safe
}

// deleteCopy empties a slot of the modem whose message is safe elsewhere, or needed no more.
func (m *Mailbox) deleteCopy(at slot, of *entry, pdu pdumode.PDU) {
	if err := m.unlocked(func() error { return m.Modem.Delete(at.inModem()) }); err != nil && !isEmpty(err) {
		m.config.Log.Warn().Err(err).Msg("a needless copy of a message stays in the modem for now")
		m.lookForCopy(m.expectCopy(of, pdu))
	}
}

// expectCopy notes that a stray copy of a message may turn up in the modem.
func (m *Mailbox) expectCopy(of *entry, pdu pdumode.PDU) *strayCopy {
	stray := &strayCopy{of: of, pdu: pdu}
	m.strayCopies = append(m.strayCopies[max(0, len(m.strayCopies)+1-maxCopies):], stray)
	return stray
}

// lookForCopy has the next rescan look for a stray copy that a failed request may have left.
func (m *Mailbox) lookForCopy(stray *strayCopy) {
	stray.failedAt = m.nextSequence()
	m.rescanSoon()
}

// forgetCopy stops expecting a stray copy.
func (m *Mailbox) forgetCopy(stray *strayCopy) {
	m.strayCopies = slices.DeleteFunc(m.strayCopies, func(c *strayCopy) bool { return c == stray })
}

// mayHaveTakenEffect reports whether the modem may have carried out a request that failed.
func mayHaveTakenEffect(err error) bool {
	return !qmi.Refused(err) && !errors.Is(err, qmibackend.ErrAbsent) && !errors.Is(err, qmibackend.ErrUnsupported)
}
