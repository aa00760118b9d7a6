package qmi

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"syscall"
)

// readSize is the largest transfer of a cdc-wdm device.
const readSize = 4096

// Reader cuts a byte stream into messages. It holds at most one frame, which
// its length field bounds at 64 KiB, and one read.
type Reader struct {
	from    io.Reader
	skipped func(error)
	chunk   [readSize]byte
	pending []byte
}

// NewReader reads from a stream, and tells skipped of whatever is no frame.
func NewReader(from io.Reader, skipped func(error)) *Reader {
	return &Reader{from: from, skipped: skipped}
}

// Next returns the next well-formed message.
func (r *Reader) Next() (Message, error) {
	for {
		if frame := r.cut(); frame != nil {
			message, err := Decode(frame)
			if err == nil {
				return message, nil
			}
			r.skipped(err)
		} else if err := r.fill(); err != nil {
			return Message{}, err
		}
	}
}

// cut takes the first whole frame off the pending bytes, if there is one.
func (r *Reader) cut() []byte {
	junk := 0
	length, err := frameLength(r.pending)
	for ; err != nil; length, err = frameLength(r.pending[junk:]) {
		junk++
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
	if length, _ := frameLength(r.chunk[:n]); len(r.pending) > 0 && length > 0 && length <= n {
		r.skipped(errors.New("a frame was cut short"))
		r.pending = nil
	}
	r.pending = slices.Concat(r.pending, r.chunk[:n])
	return nil
}
