package qmibackend

import (
	"slices"
	"sync"
	"sync/atomic"

	"qmitty/qmibackend/wms"
)

// marking guards against firmware that marks a message as read when it is asked
// for it. Our own look at a new message would then hide it from "REC UNREAD".
// Whether any firmware does is not known, so each session finds out.
type marking struct {
	harmless atomic.Bool

	// turn keeps everyone from the tags while one may be wrong. It is a channel, as it is held across requests.
	turn  chan struct{}
	setUp sync.Once
	marks bool
}

func (s *session) holdTags() (release func()) {
	if s.marking.harmless.Load() {
		return func() {}
	}
	s.marking.setUp.Do(func() { s.marking.turn = make(chan struct{}, 1) })
	s.marking.turn <- struct{}{}
	return func() { <-s.marking.turn }
}

// read returns a message and leaves its tag as it was.
func (s *session) read(bank wms.Bank, index wms.Index, ims wms.IMS) (wms.Tag, wms.Raw, error) {
	defer s.holdTags()()
	tag, raw, err := s.wms.Read(bank, index, ims)
	if err != nil || tag != wms.Unread || s.marking.harmless.Load() {
		return tag, raw, err
	}
	if !s.marking.marks {
		entries, _ := s.wms.List(bank)
		s.marking.marks = slices.Contains(entries, wms.Entry{Index: index, Tag: wms.Read})
		s.marking.harmless.Store(slices.Contains(entries, wms.Entry{Index: index, Tag: wms.Unread}))
	}
	if !s.marking.harmless.Load() { // also where the listing has failed to tell
		err = s.wms.SetTag(bank, index, tag)
	}
	return tag, raw, err
}
