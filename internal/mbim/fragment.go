package mbim

import (
	"errors"
	"fmt"
	"slices"
)

const (
	// MinTransfer is the smallest maximum control transfer that the standard allows.
	MinTransfer = 64
	// maxFragments is how many of the smallest fragments the longest message takes.
	maxFragments = MaxMessage/(MinTransfer-fragmentHeader) + 1
	// maxUnfinished bounds the messages whose fragments are being joined at one time.
	maxUnfinished = 4
)

// Fragments returns the message in pieces of at most maxTransfer octets, or of
// [MinTransfer] if that is more. Each must be written in a call of its own.
func (m Message) Fragments(maxTransfer int) [][]byte {
	whole := m.Encode()
	maxTransfer = max(maxTransfer, MinTransfer)
	if len(whole) <= maxTransfer {
		return [][]byte{whole}
	}
	fragments := slices.Collect(slices.Chunk(whole[fragmentHeader:], maxTransfer-fragmentHeader))
	for i, piece := range fragments {
		length := uint32(fragmentHeader + len(piece))
		head := appendWords(nil, uint32(m.Type), length, m.Transaction, uint32(len(fragments)), uint32(i))
		fragments[i] = append(head, piece...)
	}
	return fragments
}

// fragmentOf reads how many fragments a message has, and which of them this is.
func fragmentOf(frame []byte) (count, index uint32) {
	return le.Uint32(frame[messageHeader:]), le.Uint32(frame[messageHeader+4:])
}

// joiner puts fragments together. Those of different messages may be interleaved.
type joiner struct {
	unfinished []*unfinished // the oldest first
	skipped    func(error)
}

// unfinished is a message of which some fragments have come.
type unfinished struct {
	kind        Type
	transaction uint32
	count, next uint32
	octets      []byte
}

var errUnfinished = errors.New("the last fragments of an MBIM message never came")

// add takes a frame that has passed frameLength, and returns the message that it completes, if any.
func (j *joiner) add(frame []byte) []byte {
	kind := Type(le.Uint32(frame))
	if !kind.hasBuffer() {
		return frame
	}
	count, index := fragmentOf(frame)
	if count == 1 {
		return frame
	}
	transaction := le.Uint32(frame[8:])
	message := j.remove(kind, transaction)
	switch {
	case index == 0:
		if message != nil {
			j.skipped(errUnfinished)
		}
		message = &unfinished{kind: kind, transaction: transaction, count: count}
		// This is the header of a message in one piece. Its length is filled in at the end.
		message.octets = appendWords(nil, uint32(kind), 0, transaction, 1, 0)
	case message == nil || message.count != count || message.next != index:
		j.skipped(fmt.Errorf("fragment %d of %d of an MBIM message is out of sequence", index+1, count))
		return nil
	}
	if len(message.octets)+len(frame)-fragmentHeader > MaxMessage {
		j.skipped(fmt.Errorf("an MBIM message is longer than %d octets", MaxMessage))
		return nil
	}
	message.octets = append(message.octets, frame[fragmentHeader:]...)
	message.next++
	if message.next < count {
		j.keep(message)
		return nil
	}
	le.PutUint32(message.octets[4:], uint32(len(message.octets)))
	return message.octets
}

func (j *joiner) remove(kind Type, transaction uint32) *unfinished {
	for i, message := range j.unfinished {
		if message.kind == kind && message.transaction == transaction {
			j.unfinished = slices.Delete(j.unfinished, i, i+1)
			return message
		}
	}
	return nil
}

// keep holds a message for its next fragment, and drops the oldest if there are too many.
func (j *joiner) keep(message *unfinished) {
	if len(j.unfinished) == maxUnfinished {
		j.skipped(errUnfinished)
		j.unfinished = slices.Delete(j.unfinished, 0, 1)
	}
	j.unfinished = append(j.unfinished, message)
}
