// Package frames cuts what is read from a modem's control node, or from a pty or socket in its place, into frames.
package frames

import (
	"errors"
	"fmt"
	"io"
	"syscall"
)

// readSize is the largest transfer of a cdc-wdm device. A longer frame takes several reads.
const readSize = 4096

// Length returns the length of the frame that b starts with, or zero if its header is
// not all there yet. It fails if no frame can start with these bytes. It must bound the length.
type Length func(b []byte) (int, error)

// Reader returns one frame at a time, and skips bytes that start none. It holds at most one frame and one read.
type Reader struct {
	from    io.Reader
	length  Length
	skipped func(error)
	chunk   [readSize]byte
	pending []byte
}

// NewReader reads from a stream, and calls skipped with the reason whenever it drops input.
func NewReader(from io.Reader, length Length, skipped func(error)) *Reader {
	return &Reader{from: from, length: length, skipped: skipped}
}

// Next returns the next frame, which is the caller's to keep.
func (r *Reader) Next() ([]byte, error) {
	for {
		if frame := r.cut(); frame != nil {
			return frame, nil
		}
		if err := r.fill(); err != nil {
			return nil, err
		}
	}
}

// cut takes the first whole frame off the pending bytes, if there is one.
func (r *Reader) cut() []byte {
	junk := 0
	length, err := r.length(r.pending)
	for err != nil {
		junk++
		length, err = r.length(r.pending[junk:])
	}
	if junk > 0 {
		r.skipped(fmt.Errorf("%d bytes belong to no frame", junk))
		r.pending = r.pending[junk:]
	}
	if length == 0 || length > len(r.pending) {
		return nil
	}
	frame := r.pending[:length:length]
	r.pending = r.pending[length:]
	return frame
}

// fill adds one read to the pending bytes.
func (r *Reader) fill() error {
	n, err := r.from.Read(r.chunk[:])
	switch {
	case errors.Is(err, syscall.ENOBUFS):
		r.skipped(errors.New("the driver's buffer overflowed"))
		return nil
	case n == 0:
		return err
	}
	// A read that starts with a frame of its own shows that the pending one was
	// cut short. Joining the two would spoil both.
	if length, _ := r.length(r.chunk[:n]); len(r.pending) > 0 && length > 0 && length <= n {
		r.skipped(errors.New("a frame was cut short"))
		r.pending = nil
	}
	r.pending = append(r.pending, r.chunk[:n]...)
	return nil
}
