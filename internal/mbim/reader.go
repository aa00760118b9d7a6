package mbim

import (
	"errors"
	"fmt"
	"io"
	"syscall"
)

// readSize is the largest transfer that real modems make. A longer one takes several reads.
const readSize = 4096

// Reader cuts a byte stream into messages, and joins their fragments. It holds
// one read, one frame and four unfinished messages of up to [MaxMessage] each.
type Reader struct {
	from    io.Reader
	sender  Sender
	skipped func(error)
	joiner  joiner
	chunk   [readSize]byte
	pending []byte
}

// NewReader reads what one end sends, and tells skipped of whatever is no message of that end's.
func NewReader(from io.Reader, sender Sender, skipped func(error)) *Reader {
	return &Reader{from: from, sender: sender, skipped: skipped, joiner: joiner{skipped: skipped}}
}

// Next returns the next well-formed message.
func (r *Reader) Next() (Message, error) {
	for {
		frame := r.cut()
		if frame == nil {
			if err := r.fill(); err != nil {
				return Message{}, err
			}
		} else if whole := r.joiner.add(frame); whole != nil {
			message, err := Decode(whole)
			if err == nil {
				return message, nil
			}
			r.skipped(err)
		}
	}
}

// frameLength is that of the package, for this end's messages alone.
func (r *Reader) frameLength(b []byte) (int, error) {
	if len(b) >= 4 && Type(le.Uint32(b)).sender() != r.sender {
		return 0, errNoFrame
	}
	return frameLength(b)
}

// cut takes the first whole message or fragment off the pending bytes, if there is one.
func (r *Reader) cut() []byte {
	junk := 0
	length, err := r.frameLength(r.pending)
	for err != nil {
		junk++
		length, err = r.frameLength(r.pending[junk:])
	}
	if junk > 0 {
		r.skipped(fmt.Errorf("%d bytes belong to no MBIM message", junk))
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
	if length, _ := r.frameLength(r.chunk[:n]); len(r.pending) > 0 && length > 0 && length <= n {
		r.skipped(errors.New("an MBIM message was cut short"))
		r.pending = nil
	}
	r.pending = append(r.pending, r.chunk[:n]...)
	return nil
}
