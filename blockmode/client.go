package blockmode

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"qmitty/pdumode"
)

// Errors of a [Client], beside the modem's own [Cause].
var (
	ErrNoAnswer = errors.New("the modem does not answer")
	ErrEnded    = errors.New("block mode has ended")
)

// sendTimeout is how long to wait for the result of a send that the modem has confirmed. It is just above qmitty's own
// limit.
const sendTimeout = 310 * time.Second

// Client is the terminal's side of the protocol. Use it from one goroutine.
type Client struct {
	line    io.Writer
	entered chan error
	// answers holds replies to commands, and incoming holds new messages. Each has room for one and its repeats.
	answers, incoming chan []byte
	ended             chan struct{}
}

// Dial sends AT+CESP on a line that is in command state. The client reads from
// the line until [Client.Close] succeeds or a read fails.
func Dial(line io.ReadWriter) (*Client, error) {
	c := &Client{
		line: line, entered: make(chan error, 1), ended: make(chan struct{}),
		answers: make(chan []byte, 8), incoming: make(chan []byte, 8),
	}
	go c.read(bufio.NewReader(line))
	if _, err := io.WriteString(line, "AT+CESP\r"); err != nil {
		return nil, err
	}
	select {
	case err := <-c.entered:
		return c, err
	case <-time.After(repeatAfter):
		return nil, ErrNoAnswer
	}
}

func awaitOK(line *bufio.Reader) error {
	for {
		text, err := line.ReadSlice('\n')
		switch text = bytes.TrimSpace(text); {
		case err != nil:
			return err
		case bytes.Contains(text, []byte("ERROR")):
			return fmt.Errorf("the modem answered %q", text)
		case string(text) == "OK":
			return nil
		}
	}
}

func (c *Client) read(line *bufio.Reader) {
	defer close(c.ended)
	err := awaitOK(line)
	c.entered <- err
	var receiver Receiver
	const modeEnd = "\r\nOK\r\n"
	var between string // the last bytes outside any frame
	for err == nil && between != modeEnd {
		var octet byte
		octet, err = line.ReadByte()
		content, complete := receiver.Feed(octet)
		if receiver.stage == awaitingStart && !complete {
			between = between[max(0, len(between)+1-len(modeEnd)):] + string(rune(octet))
		}
		if !complete || len(content) == 0 {
			continue
		}
		queue := c.answers
		if messageType(content[0]) == incMessage {
			queue = c.incoming
		}
		select {
		case queue <- content:
		default: // the queue is full; the modem repeats whatever is not acknowledged
		}
	}
}

func (c *Client) await(limit time.Duration, wanted ...messageType) ([]byte, error) {
	deadline := time.After(limit)
	for {
		select {
		case answer := <-c.answers:
			kind := messageType(answer[0])
			if kind == unableToProcess && len(answer) >= 2 {
				return nil, Cause(answer[1])
			}
			if slices.Contains(wanted, kind) {
				return append(answer, 0, 0), nil // so that a short answer reads as zeros
			}
		case <-c.ended:
			return nil, ErrEnded
		case <-deadline:
			return nil, ErrNoAnswer
		}
	}
}

// command sends a command, repeats it while there is no answer, and returns the first answer of a wanted type.
func (c *Client) command(content []byte, wanted ...messageType) (answer []byte, err error) {
	for len(c.answers) > 0 { // drop late answers to the repeats of an earlier command
		<-c.answers
	}
	for range 1 + maxRepeats {
		if _, err = c.line.Write(Frame(content)); err != nil {
			break
		}
		if answer, err = c.await(repeatAfter, wanted...); !errors.Is(err, ErrNoAnswer) {
			break
		}
	}
	return answer, err
}

// List returns the index of every stored message.
func (c *Client) List() (all []Message, err error) {
	for page := byte(1); page <= maxPage; page++ {
		answer, err := c.command(listRequest.with(page), messageList)
		if err != nil || answer[2] == 0 {
			return all, err
		}
		all = append(all, readElements(answer[3:])...)
	}
	return all, nil
}

// Get returns a stored message.
func (c *Client) Get(reference Reference) (Message, error) {
	answer, err := c.command(getMessage.with(byte(reference)), message, getMessageFailure)
	if err != nil {
		return Message{}, err
	}
	if messages := readElements(answer[1:]); messageType(answer[0]) == message && len(messages) > 0 {
		return messages[0], nil
	}
	return Message{}, Cause(answer[2])
}

// Delete removes a stored message.
func (c *Client) Delete(reference Reference) error {
	answer, err := c.command(deleteMessage.with(byte(reference)), deleteComplete, deleteFailure)
	if err == nil && messageType(answer[0]) == deleteFailure {
		return Cause(answer[2])
	}
	return err
}

// Insert stores a message, sends it, or both, and returns its two references.
func (c *Client) Insert(what InsertType, pdu pdumode.PDU) (Reference, pdumode.Reference, error) {
	answer, err := c.command(append(insertSMS.with(byte(what)), pdu...), requestConfirmed, insertComplete, insertFailure)
	if err == nil && messageType(answer[0]) == requestConfirmed {
		answer, err = c.await(sendTimeout, insertComplete, insertFailure)
	}
	switch {
	case err != nil:
		return 0, 0, err
	case messageType(answer[0]) == insertComplete:
		return Reference(answer[1]), pdumode.Reference(answer[2]), nil
	case Cause(answer[1]) == TransferFailed:
		return 0, 0, fmt.Errorf("%w: RP cause %d", TransferFailed, answer[2])
	}
	return 0, 0, Cause(answer[1])
}

// Transfer has all new messages and status reports come to [Client.Receive] and not to a store.
func (c *Client) Transfer() error {
	const messagesAndReports = 0x07
	_, err := c.command(transferIncSMS.with(messagesAndReports), requestConfirmed)
	return err
}

// Receive waits for a message and acknowledges it once keep has returned nil.
// A lost acknowledgement makes the same message come again.
func (c *Client) Receive(ctx context.Context, keep func(Message) error) error {
	select {
	case content := <-c.incoming:
		messages := readElements(content[1:])
		if len(messages) == 0 {
			return NotUnderstood
		}
		if err := keep(messages[0]); err != nil {
			return err
		}
		for len(c.incoming) > 0 { // drop the repeats, as an acknowledgement of one would count for the next message
			<-c.incoming
		}
		_, err := c.line.Write(Frame(acknowledge.with()))
		return err
	case <-c.ended:
		return ErrEnded
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close returns the line to command state.
func (c *Client) Close() error {
	if _, err := c.command(endMode.with()); !errors.Is(err, ErrEnded) {
		return err
	}
	return nil
}
