package blockmode

import (
	"errors"
	"slices"

	"qmitty/internal/mailbox"
	"qmitty/qmibackend"
	"qmitty/qmibackend/wms"
)

const maxReference = 255

// numbered are the stores that block mode shows, in the order of their references.
var numbered = []mailbox.Store{mailbox.ME, mailbox.SM, mailbox.TA, mailbox.SR, mailbox.BM}

// references numbers the stored messages (2.3). Where there are more than 255,
// the rest get theirs as deletions free some.
type references struct {
	box *mailbox.Mailbox
	// items keeps each message, so that a slot which another port has emptied
	// and refilled is never taken for the old one.
	items   [maxReference + 1]*mailbox.Item
	highest Reference // the last that has been given out for the first time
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
	for at, known := range r.items {
		if known == nil || known.Location != item.Location {
			continue
		}
		if known.Same(item.Message) {
			known.Tag = item.Tag
			return Reference(at)
		}
		r.items[at] = nil
	}
	reference := r.free()
	if reference != 0 {
		r.items[reference], r.highest = &item, max(r.highest, reference)
	}
	return reference
}

// refresh catches up with what the network and other ports have done to the stores.
func (r *references) refresh() error {
	for _, store := range numbered {
		err := r.refreshStore(store)
		if _, noSIM := errors.AsType[*qmibackend.SIMError](err); err != nil && (!noSIM || store != mailbox.SM) {
			return err
		}
	}
	return nil
}

func (r *references) refreshStore(store mailbox.Store) error {
	present, _, err := r.box.Occupied(store, mailbox.AnyTag)
	if err != nil {
		return err
	}
	known := 0
	for at, item := range r.items {
		if item != nil && item.Store == store {
			if known++; !slices.Contains(present, item.Location) {
				r.items[at], known = nil, known-1
			}
		}
	}
	if known == len(present) || r.free() == 0 {
		return nil
	}
	items, err := r.box.List(store, mailbox.AnyTag)
	for _, item := range items {
		r.assign(item)
	}
	return err
}

// read returns a message as it is now.
func (r *references) read(reference Reference) (mailbox.Item, error) {
	known := r.items[reference]
	if known == nil {
		return mailbox.Item{}, qmibackend.ErrEmpty
	}
	item, err := r.box.Read(known.Location)
	if err == nil && !item.Same(known.Message) || gone(err) {
		r.items[reference], err = nil, qmibackend.ErrEmpty
	}
	return item, err
}

func gone(err error) bool {
	return errors.Is(err, qmibackend.ErrEmpty) || errors.Is(err, qmibackend.ErrNoSlot)
}

// valid returns the references in use, in order.
func (r *references) valid() (valid []Reference) {
	for at, item := range r.items {
		if item != nil {
			valid = append(valid, Reference(at))
		}
	}
	return valid
}

var statuses = map[wms.Tag]Status{wms.Unread: NotRead, wms.Read: Read, wms.Unsent: NotSent, wms.Sent: Sent}

func element(reference Reference, m mailbox.Message) Message {
	if m.Page != nil {
		return Message{Reference: reference, Page: m.Octets()}
	}
	return Message{Reference: reference, Status: statuses[m.Tag], PDU: m.PDU}
}
