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
		for buffer := make([]byte, 4096); s.failure == nil; {
			var n int
			if n, s.failure = port.Read(buffer); n > 0 {
				s.chunks <- slices.Clone(buffer[:n])
			}
		}
	}()
	return s
}

func (s *stream) close() {
	if s.chunks == nil {
		return
	}
	_ = s.port.Close()
	for range s.chunks { // lets the reader end
		continue
	}
	s.chunks, s.pending = nil, nil
}

func (s *stream) note(direction string, data []byte) {
	*s.traffic = append((*s.traffic)[max(0, len(*s.traffic)+1-maxTraffic):], direction+" "+visible(string(data)))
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
			s.pending, s.afterCR = bytes.TrimPrefix(s.pending, []byte("\n")), false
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
			if s.pending = append(s.pending, chunk...); len(s.pending) > maxPending {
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
			line, s.afterCR, s.pending = string(s.pending[:end]), s.pending[end] == '\r', s.pending[end+1:]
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
			body, s.pending = string(text), rest
		}
		return found
	})
	return body, err
}
