package terminal

import "qmitty/blockmode"

// enterBlock is +CESP. The rest of its line is not run (07.05 3.2.4).
func (t *Terminal) enterBlock(*args) (err error) {
	t.block, err = blockmode.Enter(t.ctx, t.Mailbox, func(content []byte) {
		t.observeBlock(content, false)
		t.out = append(t.out, blockmode.Frame(content)...)
		t.flush()
	}, t.Log)
	if err == nil {
		t.chain, t.frames = nil, blockmode.Receiver{}
		t.withdraw()
	}
	return err
}

func (t *Terminal) feedBlock(c byte) {
	if content, complete := t.frames.Feed(c); complete {
		t.observeBlock(content, true)
		if t.block.Handle(content); t.block.Ended() {
			t.leaveBlock(true)
		}
	}
}

// finishInsert reads the input that waits before it tells of a send's end. A
// repeat of the INSERT SMS may be among it, and must not pass for a new one.
func (t *Terminal) finishInsert(tell func()) {
	session := t.block
	for range len(t.Port.Events()) {
		t.handle(<-t.Port.Events())
	}
	if t.block == session {
		tell()
	}
}

func (t *Terminal) tendBlock() {
	if t.block == nil {
		return
	}
	if t.block.Announce(); t.block.Ended() {
		t.leaveBlock(true)
	}
}

func (t *Terminal) leaveBlock(sayOK bool) {
	if t.block == nil {
		return
	}
	t.block.Close()
	t.block = nil
	if t.apply(); sayOK {
		t.finish(nil)
	}
}
