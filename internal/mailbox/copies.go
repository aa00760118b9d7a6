package mailbox

import (
	"bytes"
	"errors"
	"slices"

	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// strayCopy comes of a write that has not ended, or of a write or a delete that
// got no answer. Taken for a new message, it would be delivered twice.
type strayCopy struct {
	pdu    pdumode.PDU
	failed tick // zero while the write is under way
}

// dropCopy reports whether a slot holds a stray copy, and deletes it unless its write is still under way.
func (m *Mailbox) dropCopy(at slot, pdu pdumode.PDU) bool {
	i := slices.IndexFunc(m.copies, func(c *strayCopy) bool { return bytes.Equal(c.pdu.TPDU(), pdu.TPDU()) })
	if i < 0 {
		return false
	}
	if stray := m.copies[i]; stray.failed != 0 {
		m.settleCopy(stray, false)
		m.deleteCopy(at, pdu)
	}
	return true
}

// deleteCopy empties a slot of the modem whose message is safe elsewhere, or needed no more.
func (m *Mailbox) deleteCopy(at slot, pdu pdumode.PDU) {
	if err := m.await(func() error { return m.Modem.Delete(at.inModem()) }); err != nil && !isEmpty(err) {
		m.config.Log.Warn().Err(err).Msg("a needless copy of a message stays in the modem for now")
		m.settleCopy(m.expectCopy(pdu), true)
	}
}

func (m *Mailbox) expectCopy(pdu pdumode.PDU) *strayCopy {
	const maxCopies = 256
	stray := &strayCopy{pdu: pdu}
	m.copies = append(m.copies[max(0, len(m.copies)+1-maxCopies):], stray)
	return stray
}

// settleCopy keeps looking for a copy only if a failure has left it in doubt.
func (m *Mailbox) settleCopy(stray *strayCopy, inDoubt bool) {
	if inDoubt {
		stray.failed = m.tick()
		m.rescanSoon()
		return
	}
	m.copies = slices.DeleteFunc(m.copies, func(c *strayCopy) bool { return c == stray })
}

// unanswered reports whether a request that failed may have taken effect.
func unanswered(err error) bool { return !qmi.Refused(err) && !errors.Is(err, qmibackend.ErrAbsent) }
