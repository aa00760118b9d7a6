package terminal

import (
	"qmitty/blockmode"
	"qmitty/internal/port"
)

// enterBlock is +CESP, which switches the port to block mode. The rest of its line is not run (07.05 3.2.4).
func (t *Terminal) enterBlock(*args) (err error) {
	t.block, err = blockmode.Enter(t.ctx, t.Mailbox, func(content []byte) {
		t.observeBlock(content, false)
		t.flush()
		frame := port.Output{To: t.client.id, Data: blockmode.Frame(content)}
		if item := t.block.Transferring(); item != nil {
			t.awaitReading(*item, frame)
		} else {
			t.Port.Write(frame)
		}
	}, t.Log)
	if err == nil {
		t.input.chain = nil
		t.input.frames = blockmode.Receiver{}
		t.stopDelivering()
	}
	return err
}

// feedBlock takes one byte of input in block mode, and handles the frame that it completes.
func (t *Terminal) feedBlock(c byte) {
	if content, complete := t.input.frames.Feed(c); complete {
		t.observeBlock(content, true)
		t.markShownAsRead()
		t.Port.AwaitRoom(t.client.id)
		t.block.Handle(content)
		if t.block.Ended() {
			t.leaveBlock(true)
		}
	}
}

// finishInsert gives the client the result of a block mode send. It first handles the input that waits, because a repeat of
// the INSERT SMS may be among it, and after the result that would be taken for a new message and sent again.
func (t *Terminal) finishInsert(showResult func()) {
	session := t.block
	for range len(t.Port.Events()) {
		t.handle(<-t.Port.Events())
	}
	if t.block == session {
		showResult()
	}
}

// runBlockMode lets block mode pass on what has arrived, and leaves the mode if it has ended.
func (t *Terminal) runBlockMode() {
	if t.block == nil {
		return
	}
	t.block.Announce()
	if t.block.Ended() {
		t.leaveBlock(true)
	}
}

// leaveBlock returns the port to command state, if it is in block mode.
func (t *Terminal) leaveBlock(sayOK bool) {
	if t.block == nil {
		return
	}
	t.block.Close()
	t.block = nil
	t.apply()
	if sayOK {
		t.finish(nil)
	}
}
