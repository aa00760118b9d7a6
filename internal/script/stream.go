package script

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"time"
)

// maxPending bounds what has been received and not yet matched. It is more than any listing.
const maxPending = 4 << 20

var (
	errTimeout     = errors.New("timed out")
	errInterrupted = errors.New("interrupted")
)

// stream is an open port, with the bytes that have come from it. A goroutine reads the
// port all the time, because the daemon counts a message as delivered once it is read.
type stream struct {
	port      io.ReadWriteCloser
	chunks    chan []byte // nil once the port is closed
	readErr   error       // why the reader ended; set before chunks is closed
	pending   []byte      // received, and not yet consumed by a step
	afterCR   bool        // the last line was consumed up to its CR, so an LF that follows belongs to it
	traffic   *traffic
	dialogue  *dialogue
	interrupt <-chan struct{} // closing it ends any wait
}

func newStream(port io.ReadWriteCloser, traffic *traffic, dialogue *dialogue, interrupt <-chan struct{}) *stream {
	s := &stream{port: port, chunks: make(chan []byte, 64), traffic: traffic, dialogue: dialogue, interrupt: interrupt}
	go func() {
		defer close(s.chunks)
		buffer := make([]byte, 4096)
		for s.readErr == nil {
			n, err := port.Read(buffer)
			if n > 0 {
				s.chunks <- slices.Clone(buffer[:n])
			}
			s.readErr = err
		}
	}()
	return s
}

func (s *stream) close() {
	if s.chunks == nil {
		return
	}
	s.port.Close()
	for range s.chunks { // lets the reader end
		continue
	}
	s.chunks = nil
	s.pending = nil
}

func (s *stream) write(data []byte) error {
	if s.chunks == nil {
		return errors.New("the port is closed; reopen it first")
	}
	s.traffic.note("sent    ", string(data))
	for len(data) > 0 {
		n, err := s.port.Write(data)
		if err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}

// await reads until ready reports true. ready may consume pending bytes.
func (s *stream) await(deadline <-chan time.Time, ready func() bool) error {
	for {
		if s.afterCR && len(s.pending) > 0 {
			s.pending = bytes.TrimPrefix(s.pending, []byte("\n"))
			s.afterCR = false
		}
		if ready() {
			return nil
		}
		select {
		case <-deadline:
			return errTimeout
		case <-s.interrupt:
			return errInterrupted
		case chunk, open := <-s.chunks:
			if !open {
				return s.readErr
			}
			s.accept(chunk)
			if len(s.pending) > maxPending {
				return errors.New("more than 4 MiB came without a match")
			}
		}
	}
}

func (s *stream) accept(chunk []byte) {
	s.traffic.note("received", string(chunk))
	s.dialogue.received(chunk)
	s.pending = append(s.pending, chunk...)
}

// readUpTo receives everything until marker comes or ctx ends. The marker itself is dropped.
func (s *stream) readUpTo(ctx context.Context, marker []byte) {
	var data []byte
	for open := true; open && len(data) <= maxPending && !bytes.Contains(data, marker); {
		var chunk []byte
		select {
		case chunk, open = <-s.chunks:
			data = append(data, chunk...)
		case <-ctx.Done():
			open = false
		}
	}
	if data = bytes.Replace(data, marker, nil, 1); len(data) > 0 {
		s.accept(data)
	}
}

// line returns the next line that is not empty. The prompt "> " has no line end,
// so it counts as a line only if promptIsLine is set.
func (s *stream) line(deadline <-chan time.Time, promptIsLine bool) (line string, err error) {
	err = s.await(deadline, func() bool {
		s.pending = bytes.TrimLeft(s.pending, "\r\n")
		end := bytes.IndexAny(s.pending, "\r\n")
		if promptIsLine && bytes.HasPrefix(s.pending, []byte("> ")) {
			end = 1
		}
		if end >= 0 {
			line = string(s.pending[:end])
			s.afterCR = s.pending[end] == '\r'
			s.pending = s.pending[end+1:]
		}
		return end >= 0
	})
	return line, err
}

// body returns the text of a message, which is everything up to the next CR LF. Its own lines end in CR or LF alone.
func (s *stream) body(deadline <-chan time.Time) (body string, err error) {
	err = s.await(deadline, func() bool {
		text, rest, found := bytes.Cut(s.pending, []byte("\r\n"))
		if found {
			body = string(text)
			s.pending = rest
		}
		return found
	})
	return body, err
}
