package mailbox

import (
	"errors"

	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

// scan announces the unread messages that we have not heard of. A deep scan
// also reads those that we have, since their slots may hold others by now.
func (m *Mailbox) scan(deep bool) (err error) {
	for _, store := range MT.parts() {
		fresh, listErr := m.unread(store, deep)
		err = errors.Join(err, listErr)
		for _, slot := range fresh {
			if admitErr := m.admit(slot, false); admitErr != nil {
				return errors.Join(err, admitErr)
			}
		}
	}
	return err
}

// unread lists the slots to look at, and forgets those that are empty now.
func (m *Mailbox) unread(store Store, evenKnown bool) (slots []qmibackend.Slot, err error) {
	m.filing.Lock()
	defer m.filing.Unlock()
	entries, err := m.Modem.List(storages[store])
	if err != nil {
		return nil, err
	}
	listed := map[place]bool{}
	for _, e := range entries {
		listed[placeOf(e.Slot)] = true
		if e.Tag == wms.Unread && (evenKnown || m.known[placeOf(e.Slot)] == 0) {
			slots = append(slots, e.Slot)
		}
	}
	for at := range m.known {
		if at.store == store && !listed[at] {
			delete(m.known, at)
		}
	}
	return slots, nil
}

// admit passes on the message in a slot, if it is news.
func (m *Mailbox) admit(slot qmibackend.Slot, indicated bool) error {
	arrived, err := m.inspect(slot, indicated)
	switch {
	case errors.Is(err, qmibackend.ErrEmpty):
		m.config.Log.Debug().Msg("a new message was deleted before we could read it")
	case unreadable(err):
		m.config.Log.Warn().Err(err).Msg("a new message cannot be read; it stays in its store")
	case err != nil:
		return err
	case len(arrived) > 0:
		m.count(arrived[0].Message)
		arrived[0] = m.refile(arrived[0])
		m.dispatchAll(arrived)
	}
	return nil
}

func (m *Mailbox) inspect(slot qmibackend.Slot, indicated bool) ([]held, error) {
	m.filing.Lock()
	defer m.filing.Unlock()
	at := placeOf(slot)
	content, tag, err := m.Modem.Read(slot)
	if last, tried := m.known[at]; unreadable(err) { // each scan tries again, without a word
		if m.known[at] = 0; tried && last == 0 && !indicated {
			return nil, nil
		}
	} else if err != nil && indicated { // the slot no longer holds what we knew
		delete(m.known, at)
	}
	if err != nil {
		return nil, err
	}
	message := Message{Tag: tag, PDU: content.Parts[0]}
	if m.known[at] == message.fingerprint() || tag.Outgoing() {
		return nil, nil
	}
	// Only an indication proves a second arrival. A listing may show the first again.
	if indicated && tag == wms.Unread && m.isRepeat(content.Identity) && !m.config.Shared {
		return nil, m.remove(at)
	}
	_, spilled, err := m.unfold(at, content, tag)
	if err != nil {
		return nil, err
	}
	m.known[at] = message.fingerprint()
	m.remember(content.Identity)
	return append([]held{{at, message}}, spilled...), nil
}

// refile moves a message that the modem has stored to "TA" or "SR", if that is
// where it is wanted: no route leads there. It moves one from "ME" to "SM" too,
// for firmware that ignores its routes.
func (m *Mailbox) refile(h held) held {
	wanted := m.destinations(h.Message)[0]
	if wanted == ME || wanted == h.store || m.config.Shared {
		return h
	}
	return m.move(h, wanted)
}

// move returns where a message is afterwards. If a client reads it meanwhile, it is in both places.
func (m *Mailbox) move(h held, to Store) held {
	moved, err := m.put(to, h.Message)
	if err != nil {
		return h
	}
	if err := m.discard(h, wms.Unread); err != nil {
		m.config.Log.Warn().Err(err).Msg("a message is now in two stores")
	}
	return moved
}

// MoveReports moves the unread status reports from "SR" to where arrivals go
// now, for a client that has turned out never to look there.
func (m *Mailbox) MoveReports() {
	for _, e := range m.shelves[SR].entries(SR) {
		if report, err := m.shelves[SR].get(e.place); err == nil && e.tag == wms.Unread {
			if to := m.destinations(report)[0]; to != SR && !m.config.Shared {
				m.move(held{e.place, report}, to)
			}
		}
	}
}
