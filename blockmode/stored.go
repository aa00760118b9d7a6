package blockmode

import (
	"cmp"
	"slices"

	"qmitty/internal/mailbox"
	"qmitty/qmibackend"
)

// list answers LIST REQUEST (2.3.1).
func (mt *MT) list(elements []byte) bool {
	page := int(elements[0] & 0x3F)
	if page < 1 || page > maxPage {
		return false
	}
	err := mt.references.refresh()
	valid := mt.references.valid()
	var indexes []byte
	count := 0
	for _, known := range valid[min((page-1)*pageSize, len(valid)):] {
		if count == pageSize || err != nil {
			break
		}
		item, readErr := mt.references.read(known.reference)
		if readErr == nil {
			indexes = blockMessage(known.reference, item.Message).appendElement(indexes, true)
			count++
		} else if !isGone(readErr) {
			err = readErr
		}
	}
	reply := append(messageList.with(byte(page), byte(count)), indexes...)
	if err != nil {
		reply = unableToProcess.with(byte(mt.causeOf(err)))
	}
	mt.send(reply)
	return true
}

// get answers GET MESSAGE (2.3.2.1).
func (mt *MT) get(reference Reference) bool {
	err := mt.transfer(reference)
	if isGone(err) && mt.references.refresh() == nil { // the reference may belong to a message that has just arrived
		err = mt.transfer(reference)
	}
	if err != nil {
		mt.getFailed(err)
	}
	return true
}

// getAfter answers GET FIRST MESSAGE and GET NEXT MESSAGE (2.3.2.2).
func (mt *MT) getAfter(last position) bool {
	err := mt.transferAfter(last)
	if isGone(err) {
		if err = mt.references.refresh(); err == nil {
			err = mt.transferAfter(last)
		}
	}
	if err != nil {
		mt.getFailed(err)
	}
	return true
}

func (mt *MT) transferAfter(last position) error {
	valid := mt.references.valid()
	slices.SortFunc(valid, func(a, b *numberedItem) int { return cmp.Compare(a.position, b.position) })
	for _, known := range valid {
		if known.position > last {
			if err := mt.transfer(known.reference); !isGone(err) {
				return err
			}
		}
	}
	return qmibackend.ErrEmpty
}

func (mt *MT) transfer(reference Reference) error {
	item, err := mt.references.read(reference)
	if err != nil {
		return err
	}
	mt.lastTransferred = mt.references.items[reference].position
	mt.listener.Shown(item)
	mt.transferred = &item
	mt.send(blockMessage(reference, item.Message).appendElement(message.with(), false))
	mt.transferred = nil
	return nil
}

// Transferring returns the stored message that the frame now being sent carries, or nil. The caller marks that message as
// read once the client has read the frame.
func (mt *MT) Transferring() *mailbox.Item { return mt.transferred }

func (mt *MT) getFailed(err error) {
	var last Reference
	if valid := mt.references.valid(); len(valid) > 0 {
		last = valid[len(valid)-1].reference
	}
	mt.send(getMessageFailure.with(byte(last), byte(mt.causeOf(err))))
}

// delete answers DELETE MESSAGE (2.3.5).
func (mt *MT) delete(elements []byte) bool {
	reference := elements[0]
	err := qmibackend.ErrEmpty
	if known := mt.references.items[reference]; known != nil {
		err = mt.mailbox.DeleteItem(known.Item)
	}
	if err != nil {
		mt.send(deleteFailure.with(reference, byte(mt.causeOf(err))))
		return true
	}
	mt.references.items[reference] = nil
	mt.send(deleteComplete.with(reference))
	return true
}
