package blockmode

import (
	"context"
	"time"

	"github.com/rs/zerolog"

	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
)

// MT is the modem's side of the protocol, from +CESP until the mode ends. It
// belongs to the goroutine that owns the port, which feeds it and waits on its
// three channels. It is exported for qmitty's terminal alone.
type MT struct {
	ctx      context.Context
	mailbox  *mailbox.Mailbox
	listener *mailbox.Listener
	send     func(content []byte)
	log      zerolog.Logger

	references      references
	lastTransferred position      // where GET NEXT MESSAGE goes on from (2.3.2.2)
	transferred     *mailbox.Item // see [MT.Transferring]
	interest        sms.Interest
	ended           bool

	// One transaction may be open in each direction.
	insertion  *insertion  // the terminal's message that is being sent
	sent       chan func() // see [MT.Sent]
	unacked    *indication // our message that awaits the terminal's acknowledgement
	timer      *time.Timer // runs until unacked is repeated, or until the guard time ends
	inAckGuard bool        // no new indication may be sent yet; see [ackGuardTime]
}

// Enter numbers the stored messages and begins the mode. send takes the content of a frame.
func Enter(ctx context.Context, box *mailbox.Mailbox, send func(content []byte), log zerolog.Logger) (*MT, error) {
	mt := &MT{ctx: ctx, mailbox: box, send: send, log: log, references: references{mailbox: box}, sent: make(chan func(), 1)}
	if err := mt.references.refresh(); err != nil {
		return nil, err
	}
	mt.listener = box.Listen()
	mt.timer = time.NewTimer(repeatAfter)
	mt.timer.Stop()
	return mt, nil
}

// Ended reports whether either side has ended the mode. Then call [MT.Close].
func (mt *MT) Ended() bool { return mt.ended }

// Leave says that the client has closed the port. Call it before [MT.Close].
func (mt *MT) Leave() { mt.listener.Leave() }

// Close stops all transfers, and stores a message that was not acknowledged.
func (mt *MT) Close() {
	mt.timer.Stop()
	mt.listener.Close()
	if mt.unacked != nil && mt.unacked.delivery != nil {
		mt.unacked.delivery.Retry()
	}
}

// Handle takes the content of one frame from the terminal.
func (mt *MT) Handle(content []byte) {
	if len(content) > 0 {
		// Elements beyond those expected are ignored (2.4).
		command, known := commands[messageType(content[0])]
		if known && len(content) > command.elements && command.run(mt, content[1:]) {
			return
		}
	}
	mt.sendUnable(NotUnderstood)
}

func (mt *MT) sendUnable(cause Cause) { mt.send(unableToProcess.with(byte(cause))) }

// commands lists the terminal's commands. Each has the least number of octets that must follow its type, and a function that
// runs it and reports whether it understood them.
var commands = map[messageType]struct {
	elements int
	run      func(*MT, []byte) bool
}{
	listRequest:     {elements: 1, run: (*MT).list},
	getMessage:      {elements: 1, run: func(mt *MT, e []byte) bool { return mt.get(Reference(e[0])) }},
	getFirstMessage: {run: func(mt *MT, _ []byte) bool { return mt.getAfter(0) }},
	getNextMessage:  {run: func(mt *MT, _ []byte) bool { return mt.getAfter(mt.lastTransferred) }},
	transferIncSMS:  {elements: 1, run: (*MT).transferSMS},
	indicateIncSMS:  {elements: 1, run: (*MT).indicate},
	transferIncCBS:  {elements: 1, run: (*MT).transferCBS},
	insertSMS:       {elements: 2, run: (*MT).insert},
	deleteMessage:   {elements: 1, run: (*MT).delete},
	terminalUnable:  {run: func(*MT, []byte) bool { return true }}, // This is ignored; the timer brings the repeat (2.2).
	endMode:         {run: (*MT).end},
	acknowledge:     {run: (*MT).acknowledged},
}

func (mt *MT) end([]byte) bool {
	mt.ended = true
	return true
}

// causeOf logs a failure, and returns the block mode cause that reports it.
func (mt *MT) causeOf(err error) Cause {
	if isGone(err) {
		return NoSuchMessage
	}
	code := cms.Of(err)
	mt.log.Warn().Err(err).Str("advice", code.Advice()).Msg("a block mode command failed")
	switch code {
	case cms.MemoryFull:
		return NoMemory
	case cms.NoNetwork:
		return NoAirInterface
	case cms.SIMBusy:
		return Busy
	case cms.InvalidPDU:
		return NotUnderstood
	}
	return OtherError
}
