package blockmode

import (
	"fmt"
	"time"

	"qmitty/pdumode"
)

// A message is repeated if it has no answer after repeatAfter, at most maxRepeats times (2.2).
const (
	repeatAfter = 10 * time.Second
	maxRepeats  = 3
)

// messageType is the first octet of every message (table 2.5.1).
type messageType uint8

// From the terminal.
const (
	listRequest messageType = iota
	getMessage
	getFirstMessage
	getNextMessage
	transferIncSMS
	indicateIncSMS
	transferIncCBS
	insertSMS
	deleteMessage
	terminalUnable
	endMode     messageType = 0x1E
	acknowledge messageType = 0x1F
)

// From the modem.
const (
	messageList messageType = 0x20 + iota
	message
	getMessageFailure
	incMessage
	messageArrived
	insertComplete
	insertFailure
	deleteComplete
	deleteFailure
	unableToProcess
	requestConfirmed
	modeEnded messageType = 0x3F
)

// with returns the content of a frame: the message type, and then the elements.
func (t messageType) with(elements ...byte) []byte { return append([]byte{byte(t)}, elements...) }

// Information element identifiers (2.5.2).
const (
	referenceElement = 0x00
	smsIndexElement  = 0x04
	cbsIndexElement  = 0x05
	smsDataElement   = 0x06
	cbsDataElement   = 0x07
	tpFailureElement = 0x0E
)

// What a REQUEST CONFIRMED confirms (2.5.2.12).
const (
	confirmSMSTransfer = 1 + iota
	confirmCBSTransfer
	confirmIndication
	confirmSend
)

const (
	pageSize = 5
	maxPage  = 51
)

// Reference is the number of a stored message, which holds until block mode ends. Zero stands for no message.
type Reference uint8

// Status is the state of a stored message (table 2.5.6).
type Status uint8

// The states.
const (
	NotRead Status = 4 + iota
	Read
	NotSent
	Sent
)

// InsertType says what to do with an inserted message (2.5.2.4). The two combine.
type InsertType uint8

// The things to do.
const (
	Store InsertType = 1
	Send  InsertType = 2
)

// Cause says why a command failed (2.5.2.7).
type Cause uint8

// The causes.
const (
	NoSuchMessage  Cause = 0
	NoMemory       Cause = 1
	NoAirInterface Cause = 2
	Busy           Cause = 3
	NotUnderstood  Cause = 4
	OtherError     Cause = 7
	// TransferFailed is followed by the network's RP cause.
	TransferFailed Cause = 0x87
)

var causeTexts = map[Cause]string{
	NoSuchMessage:  "no such message",
	NoMemory:       "no memory",
	NoAirInterface: "no air interface",
	Busy:           "busy",
	NotUnderstood:  "command not understood",
	TransferFailed: "message transfer failed",
}

func (c Cause) Error() string {
	if text, ok := causeTexts[c]; ok {
		return text
	}
	return fmt.Sprintf("other error (cause %d)", uint8(c))
}

// Message is a Short Message Data or Short Message Index element. In an index,
// the PDU ends before its user data and the page before its content.
type Message struct {
	Reference Reference
	// Status and PDU are for a short message or a status report.
	Status Status
	PDU    pdumode.PDU
	// Page is for a cell broadcast.
	Page []byte
}

// appendElement appends the data element, or the index. Those for broadcasts
// have a fixed size and no length octet (figures 2.5.7 and 2.5.9).
func (m Message) appendElement(content []byte, index bool) []byte {
	const maxPDU = 255 - 2
	switch {
	case m.Page != nil && index:
		return append(append(content, cbsIndexElement, byte(m.Reference)), m.Page[:pdumode.PageHeader]...)
	case m.Page != nil:
		return append(append(content, cbsDataElement, byte(m.Reference)), m.Page...)
	}
	id := byte(smsDataElement)
	pdu := m.PDU[:min(len(m.PDU), maxPDU)]
	if index {
		const maxIndexed = 12 + 31
		id = smsIndexElement
		pdu = pdu.WithTPDU(pdumode.Heading(pdu.TPDU(), m.Status >= NotSent))
		pdu = pdu[:min(len(pdu), maxIndexed)]
	}
	return append(append(content, id, byte(2+len(pdu)), byte(m.Reference), byte(m.Status)), pdu...)
}

// elementSize returns the size of the data or index element that content starts with, or zero.
func elementSize(content []byte) int {
	switch content[0] {
	case smsIndexElement, smsDataElement:
		return 2 + int(content[1])
	case cbsIndexElement:
		return 2 + pdumode.PageHeader
	case cbsDataElement:
		return 2 + pdumode.PageHeader + pdumode.PageContent
	}
	return 0
}

// readElements reads data and index elements for as long as there are whole ones.
func readElements(content []byte) (messages []Message) {
	for len(content) >= 2 {
		size := elementSize(content)
		if size < 4 || size > len(content) {
			break
		}
		element := content[:size]
		content = content[size:]
		if element[0] == cbsIndexElement || element[0] == cbsDataElement {
			messages = append(messages, Message{Reference: Reference(element[1]), Page: element[2:]})
		} else {
			messages = append(messages, Message{Reference: Reference(element[2]), Status: Status(element[3]), PDU: element[4:]})
		}
	}
	return messages
}
