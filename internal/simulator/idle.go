package simulator

import (
	"errors"
	"time"
)

const (
	settleStep    = 2 * time.Millisecond
	settleTimeout = 30 * time.Second
	// reconnectTimeout is how long 'settle' waits for a host to come back. It may have been stopped, so giving up is no error.
	reconnectTimeout = 5 * time.Second
)

// Activity is what the modem and its network are in the middle of.
type Activity struct {
	Unplugged, Hung bool
	// AwaitsHost says that a restart or a revoke has dropped the host's clients, and that it has not come back.
	AwaitsHost bool
	AwaitsAck  bool
	// USSDReplyDue says that the network will reply to a USSD request after its delay.
	USSDReplyDue bool
	// Deliveries counts the messages that were accepted or refused. While it grows, more may follow.
	Deliveries int
}

// Activity returns the present activity.
func (m *Modem) Activity() Activity {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Activity{
		Unplugged:    m.unplugged,
		Hung:         m.hung,
		AwaitsHost:   m.listenerLost && !m.unplugged && !m.hung,
		AwaitsAck:    m.network.unanswered != nil,
		USSDReplyDue: m.ussd.dialogue != nil && m.ussd.dialogue.replyDue,
		Deliveries:   m.network.accepted + m.network.refusals,
	}
}

// noteListenerLost is called before the modem drops its WMS clients.
func (m *Modem) noteListenerLost() {
	for _, c := range m.clients {
		m.listenerLost = m.listenerLost || wantsMessages(c)
	}
}

func (m *Modem) settle() (string, error) {
	for began := time.Now(); time.Since(began) < settleTimeout; time.Sleep(settleStep) {
		now := m.Activity()
		reconnecting := now.AwaitsHost && time.Since(began) < reconnectTimeout
		if !reconnecting && !now.AwaitsAck {
			return "", nil
		}
	}
	return "", errors.New("deliveries are still under way after 30 seconds")
}
