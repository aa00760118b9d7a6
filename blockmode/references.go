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

// blockStores are the stores that block mode shows, in the order of their references.
var blockStores = []sms.Store{sms.ME, sms.SM, sms.TA, sms.SR, sms.BM}

// position counts messages in the order in which they were given a reference, which is the order of GET NEXT MESSAGE.
// References cannot serve for that, as they are used again. Zero is before the first message.
type position uint64

// numberedItem is a stored message with its block mode reference.
type numberedItem struct {
	mailbox.Item
	reference Reference
	position  position
}

// references numbers the stored messages (2.3). Where there are more than 255,
// the rest get theirs as deletions free some.
type references struct {
	mailbox *mailbox.Mailbox
	items   [maxReference + 1]*numberedItem
	highest Reference // the highest reference that has ever been given out
	last    position  // the position of the message that was numbered last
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
		r.items[reference] = &numberedItem{Item: item, reference: reference, position: r.last}
		r.highest = max(r.highest, reference)
	}
	return reference
}

// refresh brings the references up to date with what the network and other ports have done to the stores.
func (r *references) refresh() error {
	var present []mailbox.Item
	for _, store := range blockStores {
		items, err := r.mailbox.Contents(store)
		if _, noSIM := errors.AsType[*qmibackend.SIMError](err); err != nil && (!noSIM || store != sms.SM) {
			return err
		}
		present = append(present, items...)
	}
	for _, known := range r.valid() {
		if r.mailbox.HasGone(known.Item) {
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
	item, err := r.mailbox.Reread(known.Item)
	if isGone(err) {
		r.items[reference] = nil
	}
	return item, err
}

func isGone(err error) bool { return errors.Is(err, qmibackend.ErrEmpty) }

// valid returns the messages that have a reference, sorted by it.
func (r *references) valid() []*numberedItem {
	return slices.DeleteFunc(slices.Clone(r.items[:]), func(known *numberedItem) bool { return known == nil })
}

var statuses = map[wms.Tag]Status{wms.Unread: NotRead, wms.Read: Read, wms.Unsent: NotSent, wms.Sent: Sent}

func blockMessage(reference Reference, m sms.Message) Message {
	if m.Page != nil {
		return Message{Reference: reference, Page: m.Octets()}
	}
	return Message{Reference: reference, Status: statuses[m.Tag], PDU: m.PDU}
}
