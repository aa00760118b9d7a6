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
	harmless atomic.Bool

	// turn keeps everyone from the tags while one may be wrong. It is a channel, as it is held across requests.
	turn  chan struct{}
	marks bool
}

// unreadPlaces remembers, from one session to the next, which messages were unread
// when last seen. A read whose answer is lost cannot say so any more.
type unreadPlaces struct {
	mu sync.Mutex
	// exposed is set where a read of ours may have left its mark.
	exposed map[wms.Stored]bool
}

func (u *unreadPlaces) note(place wms.Stored, tag wms.Tag) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if tag != wms.Unread || place.Index >= maxSlots {
		delete(u.exposed, place)
		return
	}
	if u.exposed == nil {
		u.exposed = map[wms.Stored]bool{}
	}
	u.exposed[place] = false
}

func (u *unreadPlaces) expose(place wms.Stored) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if _, unread := u.exposed[place]; unread {
		u.exposed[place] = true
	}
}

func (u *unreadPlaces) isExposed(place wms.Stored) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.exposed[place]
}

func (s *session) holdTags() (release func()) {
	if s.marking.harmless.Load() {
		return func() {}
	}
	s.marking.turn <- struct{}{}
	return func() { <-s.marking.turn }
}

// trueTag takes the tag that the modem has shown, and undoes it if it is the mark of our own read.
func (s *session) trueTag(place wms.Stored, tag wms.Tag) (wms.Tag, error) {
	unread := &s.backend.unread
	if tag == wms.Read && unread.isExposed(place) {
		tag = wms.Unread
		if err := s.wms.SetTag(place.Bank, place.Index, tag); err != nil && (!qmi.Refused(err) || qmi.MayRepeat(err)) {
			return tag, err
		}
	}
	unread.note(place, tag)
	return tag, nil
}

// read returns a message and leaves its tag as it was.
func (s *session) read(bank wms.Bank, index wms.Index, ims wms.IMS) (wms.Tag, wms.Raw, error) {
	defer s.holdTags()()
	began := time.Now()
	tag, raw, err := s.wms.Read(bank, index, ims)
	if s.marking.harmless.Load() {
		return tag, raw, err
	}
	place := wms.Stored{Bank: bank, Index: index}
	unanswered := err != nil && !qmi.Refused(err)
	if unanswered || s.link.OpenedByOthersWithin(time.Since(began)) {
		s.backend.unread.expose(place)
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

// unmark follows the read of an unread message.
func (s *session) unmark(place wms.Stored) error {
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
		s.backend.unread.expose(place)
	}
	return err
}
