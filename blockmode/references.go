package blockmode

import (
	"errors"
	"slices"

	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const maxReference = 255

// numbered are the stores that block mode shows, in the order of their references.
var numbered = []sms.Store{sms.ME, sms.SM, sms.TA, sms.SR, sms.BM}

// position orders the messages for GET NEXT MESSAGE: by when they were numbered,
// since a reference that is used again says nothing of that. Zero is before the first.
type position uint64

// referred is the message that a reference stands for.
type referred struct {
	mailbox.Item
	reference Reference
	position  position
}

// references numbers the stored messages (2.3). Where there are more than 255,
// the rest get theirs as deletions free some.
type references struct {
	box     *mailbox.Mailbox
	items   [maxReference + 1]*referred
	highest Reference // the last that has been given out for the first time
	last    position
}

// free returns the reference for the next new message, or zero.
func (r *references) free() Reference {
	if r.highest < maxReference {
		return r.highest + 1
	}
	return Reference(1 + slices.Index(r.items[1:], nil))
}

// assign returns an item's reference, giving it one if need be.
func (r *references) assign(item mailbox.Item) Reference {
	for _, known := range r.items {
		if known != nil && known.Is(item) {
			return known.reference
		}
	}
	reference := r.free()
	if reference != 0 {
		r.last++
		r.items[reference] = &referred{Item: item, reference: reference, position: r.last}
		r.highest = max(r.highest, reference)
	}
	return reference
}

// refresh catches up with what the network and other ports have done to the stores.
func (r *references) refresh() error {
	var present []mailbox.Item
	for _, store := range numbered {
		items, err := r.box.Contents(store)
		if _, noSIM := errors.AsType[*qmibackend.SIMError](err); err != nil && (!noSIM || store != sms.SM) {
			return err
		}
		present = append(present, items...)
	}
	for _, known := range r.valid() {
		if r.box.HasGone(known.Item) {
			r.items[known.reference] = nil
		}
	}
	for _, item := range present {
		r.assign(item)
	}
	return nil
}

// read returns a message as it is now.
func (r *references) read(reference Reference) (mailbox.Item, error) {
	known := r.items[reference]
	if known == nil {
		return mailbox.Item{}, qmibackend.ErrEmpty
	}
	item, err := r.box.Reread(known.Item)
	if gone(err) {
		r.items[reference] = nil
	}
	return item, err
}

func gone(err error) bool { return errors.Is(err, qmibackend.ErrEmpty) }

// valid returns the messages that have a reference, in its order.
func (r *references) valid() []*referred {
	return slices.DeleteFunc(slices.Clone(r.items[:]), func(known *referred) bool { return known == nil })
}

var statuses = map[wms.Tag]Status{wms.Unread: NotRead, wms.Read: Read, wms.Unsent: NotSent, wms.Sent: Sent}

func element(reference Reference, m sms.Message) Message {
	if m.Page != nil {
		return Message{Reference: reference, Page: m.Octets()}
	}
	return Message{Reference: reference, Status: statuses[m.Tag], PDU: m.PDU}
}
