package port

// stream is the driver of a socket or a serial line. These need no state machine: the kernel says exactly when a
// client comes and goes, and a client cannot discard its input in a way that we could see.
type stream struct {
	port *Port
	line streamLine
}

// streamLine is what differs between a socket and a serial line.
type streamLine interface {
	// send gives the kernel bytes that start at an offset, and returns how many it took.
	send(fd int, data []byte, at offset) int
	// readUpTo returns the offset before which the client is known to have read everything.
	readUpTo(fd int, sent offset) offset
}

func newStream(port *Port, line streamLine) *stream {
	s := &stream{port: port, line: line}
	port.driver = s
	return s
}

func (s *stream) observe() {
	q := s.port.queue
	if len(q.receipts) > 0 {
		q.settleRead(s.line.readUpTo(s.port.fd, q.sent))
		s.carryOut()
	}
}

func (s *stream) enqueue(out Output, outcome chan<- Outcome) {
	s.port.queue.add(out, outcome)
	s.carryOut()
}

// transmit ends a write wherever a receipt ends, because a socket tells only which writes have been read whole.
func (s *stream) transmit() {
	q := s.port.queue
	for len(q.backlog) > 0 {
		count := s.line.send(s.port.fd, q.backlog[:q.nextReceiptEnd()-q.sent], q.sent)
		if count == 0 {
			break
		}
		q.advance(count)
	}
	s.carryOut()
}

func (*stream) checkDrained() bool { return true }

func (s *stream) busy() bool { return len(s.port.queue.backlog)+len(s.port.queue.receipts) > 0 }

func (s *stream) stop() {
	s.observe()
	s.port.queue.disconnect()
	s.carryOut()
}

func (s *stream) carryOut() {
	for _, v := range s.port.queue.takeVerdicts() {
		s.port.carryOut(v)
	}
}

// connect begins a client.
func (s *stream) connect() {
	p := s.port
	p.mu.Lock()
	p.queue.present = !p.isClosed()
	p.mu.Unlock()
	p.emit(Opened, nil)
}

// disconnect ends a client. What it read before it left still counts as read.
func (s *stream) disconnect() {
	p := s.port
	p.mu.Lock()
	client := p.queue.client
	s.stop()
	p.mu.Unlock()
	p.send(Event{Kind: Closed, Client: client})
}
