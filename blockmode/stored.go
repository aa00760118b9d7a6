package blockmode

import (
	"errors"
	"slices"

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
	reply, count := messageList.with(byte(page), 0), 0
	for _, reference := range valid[min((page-1)*pageSize, len(valid)):] {
		if count == pageSize || err != nil {
			break
		}
		item, readErr := mt.references.read(reference)
		if readErr == nil {
			reply, count = element(reference, item.Message).appendElement(reply, true), count+1
		} else if !gone(readErr) {
			err = readErr
		}
	}
	if reply[2] = byte(count); err != nil {
		reply = unableToProcess.with(byte(mt.causeOf(err)))
	}
	mt.send(reply)
	return true
}

// get answers GET MESSAGE (2.3.2.1).
func (mt *MT) get(reference Reference) bool {
	err := mt.transfer(reference)
	if gone(err) && mt.references.refresh() == nil { // it may be one that has just come
		err = mt.transfer(reference)
	}
	if err != nil {
		mt.getFailed(err)
	}
	return true
}

// getAfter answers GET FIRST MESSAGE and GET NEXT MESSAGE (2.3.2.2).
func (mt *MT) getAfter(last Reference) bool {
	err := mt.transferAfter(last)
	if gone(err) {
		if err = mt.references.refresh(); err == nil {
			err = mt.transferAfter(last)
		}
	}
	if err != nil {
		mt.getFailed(err)
	}
	return true
}

func (mt *MT) transferAfter(last Reference) error {
	for _, reference := range mt.references.valid() {
		if reference > last {
			if err := mt.transfer(reference); !errors.Is(err, qmibackend.ErrEmpty) {
				return err
			}
		}
	}
	return qmibackend.ErrEmpty
}

func (mt *MT) transfer(reference Reference) error {
	item, err := mt.references.read(reference)
	if err == nil {
		mt.pointer = reference
		mt.send(element(reference, item.Message).appendElement(message.with(), false))
		mt.listener.Shown(item)
	}
	return err
}

func (mt *MT) getFailed(err error) {
	last := slices.Max(append(mt.references.valid(), 0))
	mt.send(getMessageFailure.with(byte(last), byte(mt.causeOf(err))))
}

// delete answers DELETE MESSAGE (2.3.5).
func (mt *MT) delete(elements []byte) bool {
	reference, err := elements[0], qmibackend.ErrEmpty
	if item := mt.references.items[reference]; item != nil {
		err = mt.box.DeleteItem(*item)
	}
	if err != nil {
		mt.send(deleteFailure.with(reference, byte(mt.causeOf(err))))
		return true
	}
	mt.references.items[reference] = nil
	mt.send(deleteComplete.with(reference))
	return true
}
