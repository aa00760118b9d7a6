package qmi

import (
	"io"

	"qmitty/internal/frames"
)

// Reader cuts a byte stream into messages. It holds at most one frame, which
// its length field bounds at 64 KiB, and one read.
type Reader struct {
	frames  *frames.Reader
	skipped func(error)
}

// NewReader reads from a stream, and tells skipped of whatever is no frame.
func NewReader(from io.Reader, skipped func(error)) *Reader {
	return &Reader{frames: frames.NewReader(from, frameLength, skipped), skipped: skipped}
}

// Next returns the next well-formed message.
func (r *Reader) Next() (Message, error) {
	for {
		frame, err := r.frames.Next()
		if err != nil {
			return Message{}, err
		}
		message, err := Decode(frame)
		if err == nil {
			return message, nil
		}
		r.skipped(err)
	}
}
