package script

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"time"
)

const (
	// maxPending bounds what has been received and not yet matched: more than any listing.
	maxPending = 4 << 20
	// maxTraffic is how many of the last reads and writes a failure shows.
	maxTraffic = 20
)

var errTimeout = errors.New("nothing more")

// stream is an open port, with what has come from it.
type stream struct {
	port    io.ReadWriteCloser
	chunks  chan []byte // nil once the port is closed
	failure error       // set before chunks is closed
	pending []byte
	afterCR bool // a line has been taken up to its CR, so the LF that follows is its own
	traffic *[]string
}

func newStream(port io.ReadWriteCloser, traffic *[]string) *stream {
	s := &stream{port: port, chunks: make(chan []byte, 64), traffic: traffic}
	go func() {
		defer close(s.chunks)
		buffer := make([]byte, 4096)
		for s.failure == nil {
			n, err := port.Read(buffer)
			if n > 0 {
				s.chunks <- slices.Clone(buffer[:n])
			}
			s.failure = err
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

func (s *stream) note(direction string, data []byte) {
	*s.traffic = append(*s.traffic, direction+" "+visible(string(data)))
	if len(*s.traffic) > maxTraffic {
		*s.traffic = (*s.traffic)[1:]
	}
}

func (s *stream) write(data []byte) error {
	if s.chunks == nil {
		return errors.New("the port is closed; reopen it first")
	}
	s.note("sent    ", data)
	for len(data) > 0 {
		n, err := s.port.Write(data)
		if err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}

// await reads until ready, which may consume pending bytes, says that it has enough.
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
		case chunk, open := <-s.chunks:
			if !open {
				return s.failure
			}
			s.note("received", chunk)
			s.pending = append(s.pending, chunk...)
			if len(s.pending) > maxPending {
				return errors.New("more than 4 MiB came without a match")
			}
		}
	}
}

// line returns the next line that is not empty. The prompt has no end, so it
// counts as a line only where the script expects it.
func (s *stream) line(deadline <-chan time.Time, prompt bool) (line string, err error) {
	err = s.await(deadline, func() bool {
		s.pending = bytes.TrimLeft(s.pending, "\r\n")
		end := bytes.IndexAny(s.pending, "\r\n")
		if prompt && bytes.HasPrefix(s.pending, []byte("> ")) {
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

// body returns all up to the next CR LF: the text of a message, whose own lines end otherwise.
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
