package tunnel

import "qmitty/pdumode"

// maxNotices bounds the notices that wait to be taken. Beyond it, the modem is not read.
const maxNotices = 64

// Notice is news of the modem that does not come as a QMI message.
type Notice struct {
	Kind NoticeKind
	// PDU is the message of [UnstoredMessage], and Err the reason for [Skipped].
	PDU pdumode.PDU
	Err error
}

// NoticeKind says what has happened.
type NoticeKind uint8

// The kinds.
const (
	// StoresChanged says that a store has a new message, or is full.
	StoresChanged NoticeKind = iota
	// UnstoredMessage brings a message that the firmware has acknowledged and does not keep, such as one of class 0.
	UnstoredMessage
	// NetworkChanged says that the registration may have changed.
	NetworkChanged
	// SIMChanged says that the SIM, or its store, has come, gone or become ready.
	SIMChanged
	// Reopened says that the modem was closed. Client ids may have ended, and indications are lost.
	Reopened
	// Skipped says that input made no sense.
	Skipped
)

// Notices returns the tunnel's notices. Take them promptly, for as long as it lasts.
func (t *Tunnel) Notices() <-chan Notice { return t.notices }

func (t *Tunnel) notify(notice Notice) {
	select {
	case t.notices <- notice:
	case <-t.life.Done():
	}
}

func (t *Tunnel) skipped(err error) { t.notify(Notice{Kind: Skipped, Err: err}) }
