package mailbox

import (
	"slices"

	"qmitty/pdumode"
)

// destinations lists the stores for an arrival, the best first.
func (m *Mailbox) destinations(message Message) (stores []Store) {
	m.mu.Lock()
	memory := m.memory
	// Software that polls reads only its ordinary store, and would never see "SR".
	readsReports := m.config.Strict || slices.ContainsFunc(m.listeners, func(l *Listener) bool { return l.interest.ReadsReports })
	m.mu.Unlock()
	if memory == "" {
		memory = m.DefaultStore()
	}
	switch {
	case message.Kind() == Report && readsReports:
		stores = []Store{SR}
	case message.Class() == pdumode.Class2:
		stores = []Store{SM}
	}
	return append(stores, memory.parts()...)
}

// keep makes an arrival durable where its client will look for it. lastCopy
// says that the network will not send it again, so that even memory is better
// than nothing.
func (m *Mailbox) keep(message Message, lastCopy bool) (held, error) {
	overflowOf := ME
	for _, store := range m.destinations(message) {
		if _, inModem := storages[store]; inModem {
			if overflowOf = store; m.config.Shared { // there the other program would take it for a second message
				continue
			}
		}
		h, err := m.put(store, message)
		if err == nil {
			return h, nil
		}
		m.config.Log.Debug().Err(err).Str("store", string(store)).Msg("a store would not take a new message")
	}
	limit := overflowSlots / 2
	if lastCopy {
		limit = overflowSlots
	}
	at, err := m.shelves[overflowOf].add(overflowOf, message, limit, lastCopy)
	m.flushShelves()
	return held{at, message}, err
}
