package qmibackend

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// marking guards against firmware that marks a message as read when it is asked
// for it. Our own look at a new message would then hide it from "REC UNREAD".
// Whether any firmware does is not known, so each session finds out.
type marking struct {
	// harmless says that this firmware has been seen to leave a message unread.
	harmless atomic.Bool

	// lock is held while our read may have changed a tag, so that no other request sees it. It is a channel, like imsChoice.lock.
	lock chan struct{}
	// marks says that this firmware has been seen to mark a message. It is guarded by lock.
	marks bool
}

// unreadPlaces remembers, from one session to the next, which messages were unread
// when last seen. If the answer to our read is lost, this is the only record of that.
type unreadPlaces struct {
	mu sync.Mutex
	// maybeMarked has an entry for each unread message. It is true where a read of ours may have marked the message.
	maybeMarked map[wms.Stored]bool
}

// note records the tag that a message is known to have.
func (u *unreadPlaces) note(place wms.Stored, tag wms.Tag) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if tag != wms.Unread || place.Index >= maxSlots {
		delete(u.maybeMarked, place)
		return
	}
	if u.maybeMarked == nil {
		u.maybeMarked = map[wms.Stored]bool{}
	}
	u.maybeMarked[place] = false
}

func (u *unreadPlaces) suspectMark(place wms.Stored) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if _, unread := u.maybeMarked[place]; unread {
		u.maybeMarked[place] = true
	}
}

func (u *unreadPlaces) isMaybeMarked(place wms.Stored) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.maybeMarked[place]
}

// holdTags keeps other requests from seeing a tag that our own read has changed, until release is called.
func (s *stores) holdTags() (release func()) {
	if s.marking.harmless.Load() {
		return func() {}
	}
	s.marking.lock <- struct{}{}
	return func() { <-s.marking.lock }
}

// trueTag returns the tag that a message should have. If the modem shows it as read only because of our own read, it is made unread again.
func (s *stores) trueTag(place wms.Stored, tag wms.Tag) (wms.Tag, error) {
	unread := &s.backend.unread
	if tag == wms.Read && unread.isMaybeMarked(place) {
		tag = wms.Unread
		if err := s.wms.SetTag(place.Bank, place.Index, tag); err != nil && !refused(err) {
			return tag, err
		}
	}
	unread.note(place, tag)
	return tag, nil
}

// read returns a message and leaves its tag as it was.
func (s *stores) read(bank wms.Bank, index wms.Index, ims wms.IMS) (wms.Tag, wms.Raw, error) {
	defer s.holdTags()()
	began := time.Now()
	tag, raw, err := s.wms.Read(bank, index, ims)
	if s.marking.harmless.Load() {
		return tag, raw, err
	}
	place := wms.Stored{Bank: bank, Index: index}
	unanswered := err != nil && !qmi.Refused(err)
	if unanswered || s.link.OpenedByOthersWithin(time.Since(began)) {
		s.backend.unread.suspectMark(place)
	}
	if err != nil {
		return tag, raw, err
	}
	if tag == wms.Unread {
		return tag, raw, s.unmark(place)
	}
	tag, err = s.trueTag(place, tag)
	return tag, raw, err
}

// unmark makes a message unread again if our read may have marked it. The first call finds out whether this firmware does.
func (s *stores) unmark(place wms.Stored) error {
	s.backend.unread.note(place, wms.Unread)
	if !s.marking.marks {
		if entries, err := s.wms.List(place.Bank); err == nil { // else the tag is put back to be safe
			s.marking.marks = slices.Contains(entries, wms.Entry{Index: place.Index, Tag: wms.Read})
			s.marking.harmless.Store(slices.Contains(entries, wms.Entry{Index: place.Index, Tag: wms.Unread}))
		}
	}
	if s.marking.harmless.Load() {
		return nil
	}
	err := s.wms.SetTag(place.Bank, place.Index, wms.Unread)
	if err != nil {
		s.backend.unread.suspectMark(place)
	}
	return err
}
