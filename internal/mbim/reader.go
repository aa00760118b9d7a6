package mbim

import (
	"io"

	"qmitty/internal/frames"
)

// Reader cuts a byte stream into messages, and joins their fragments. It holds
// one read, one frame and four unfinished messages of up to [MaxMessage] each.
type Reader struct {
	frames  *frames.Reader
	joiner  joiner
	skipped func(error)
}

// NewReader reads the messages of one sender. It drops all other input, and calls skipped with the reason.
func NewReader(from io.Reader, sender Sender, skipped func(error)) *Reader {
	return &Reader{frames: frames.NewReader(from, sender.frameLength, skipped), joiner: joiner{skipped: skipped}, skipped: skipped}
}

// frameLength is like the function of that name, but also refuses the types that only the other end sends.
func (s Sender) frameLength(b []byte) (int, error) {
	if len(b) >= 4 && Type(le.Uint32(b)).sender() != s {
		return 0, errNoFrame
	}
	return frameLength(b)
}

// Next returns the next well-formed message.
func (r *Reader) Next() (Message, error) {
	for {
		frame, err := r.frames.Next()
		if err != nil {
			return Message{}, err
		}
		if whole := r.joiner.add(frame); whole != nil {
			message, err := Decode(whole)
			if err == nil {
				return message, nil
			}
			r.skipped(err)
		}
	}
}
