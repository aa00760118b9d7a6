package link

import "qmitty/pdumode"

// News is an announcement of the transport itself, such as an indication of one of MBIM's own services.
type News struct {
	Kind NewsKind
	// Source names the modem's indication that has brought the news, if one has.
	Source string
	// PDU is the message of [UnstoredMessage], and Err the reason for [InputSkipped].
	PDU pdumode.PDU
	Err error
}

// NewsKind says what has happened.
type NewsKind uint8

// The kinds. The link itself deals with the last two.
const (
	// StoresChanged says that a store has a new message, or is full.
	StoresChanged NewsKind = iota
	// UnstoredMessage brings a message that the firmware has acknowledged and does not keep, such as one of class 0.
	UnstoredMessage
	// NetworkChanged says that the registration may have changed.
	NetworkChanged
	// SIMChanged says that the SIM, or its store, has come, gone or become ready.
	SIMChanged
	// Reopened says that the modem was closed for a while. Client ids may have ended, and indications are lost.
	Reopened
	// InputSkipped says that some input made no sense.
	InputSkipped
)

// followNews passes news on until the connection ends, and then what is left, which may include a message.
func (c *connection) followNews() {
	for {
		select {
		case news := <-c.News:
			c.passOn(news)
		case <-c.conn.Done():
			for len(c.News) > 0 {
				c.passOn(<-c.News)
			}
			return
		}
	}
}

func (c *connection) passOn(news News) {
	switch s := c.session.Load(); {
	case news.Kind == InputSkipped:
		c.config.Log.Warn().Err(news.Err).Msg("skipped malformed input from the modem")
	case news.Kind == Reopened:
		c.config.Log.Debug().Msg("the modem was closed; opened it again")
		c.recheck()
	case news.Kind == UnstoredMessage: // no listing can find it later, so it must not depend on a session
		c.config.Unstored(news)
	case s != nil:
		s.Handler.News(news)
	}
}
