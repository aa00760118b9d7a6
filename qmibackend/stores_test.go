package qmibackend_test

import (
	"fmt"
	"testing"
	"time"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func (r *rig) wantTags(tags ...wms.Tag) {
	r.Helper()
	entries, err := r.List(wms.NV)
	r.must(err)
	var listed []wms.Tag
	for _, entry := range entries {
		listed = append(listed, entry.Tag)
	}
	want(r, "tags", fmt.Sprintf("%d", listed), fmt.Sprintf("%d", tags))
}

// arrival delivers a message, and returns the slot that the modem announces.
func (r *rig) arrival() qmibackend.Slot {
	r.ctl("deliver new")
	slot, err := r.Locate((<-r.Events()).(qmibackend.Stored))
	r.must(err)
	return slot
}

func TestAnotherProgramDoesNotLeaveAMessageMarkedRead(t *testing.T) {
	marking := setup{personality: "reading-marks"}
	for name, tag := range map[string]wms.Tag{"unread": wms.Unread, "read by a client": wms.Read} {
		t.Run(name, func(t *testing.T) {
			withRig(t, marking, func(r *rig) {
				slot := r.arrival()
				if tag == wms.Read {
					r.must(r.SetTag(slot, tag))
				}
				r.otherTakesAnswer(qmi.WMS, wms.RawRead)
				_, got, err := r.Read(slot)
				r.must(err)
				want(r, "the tag", got, tag)
				r.wantTags(tag)
			})
		})
	}
	t.Run("a program that keeps the device open", func(t *testing.T) {
		withRig(t, marking, func(r *rig) {
			r.ctl("deliver listed")
			r.wantTags(wms.Unread)
			r.once(qmi.WMS, wms.RawRead, func(qmi.Message) []qmi.Message {
				r.presence.Set(true)
				return nil
			})
			_, _, err := r.Read(qmibackend.Slot{Storage: wms.NV})
			r.failsWith(err, qmi.ErrHeld)
			r.presence.Set(false)
			r.wantTags(wms.Unread)
		})
	})
	t.Run("a restart before the tag is put back", func(t *testing.T) {
		withRig(t, marking, func(r *rig) {
			slot := r.arrival()
			r.once(qmi.WMS, wms.RawRead, func(m qmi.Message) []qmi.Message {
				r.steer("restart --silent")
				return []qmi.Message{m}
			})
			_, tag, err := r.Read(slot)
			r.must(err)
			want(r, "the tag", tag, wms.Unread)
			r.wantTags(wms.Unread)
		})
	})
	t.Run("another program's mark stands", func(t *testing.T) {
		withRig(t, marking, func(r *rig) {
			slot := r.arrival()
			r.whileOtherHasDevice(func() {
				first := qmi.NewTLV(0x01, byte(wms.NV)).U32(0)
				r.must(r.other(qmi.WMS, r.otherClient(qmi.WMS), wms.RawRead, first, qmi.NewTLV(0x10, byte(wms.Mode3GPP))).Err())
			})
			r.pass(time.Second)
			_, _, err := r.Read(slot)
			r.must(err)
			r.wantTags(wms.Read)
		})
	})
}

func TestAWriteIsNotRepeatedForWhatFailsAfterIt(t *testing.T) {
	withRig(t, setup{}, func(r *rig) {
		r.once(qmi.WMS, wms.RawWrite, func(m qmi.Message) []qmi.Message {
			r.steer("restart --silent")
			measureAgain := qmi.Message{Service: qmi.WMS, Client: m.Client, Kind: qmi.Indication, ID: wms.ServiceReadyInd}
			return []qmi.Message{measureAgain, m}
		})
		slot, err := r.Backend.Write(wms.NV, r.submit(), wms.Unsent)
		r.must(err)
		r.wantTags(wms.Unsent)
		want(r, "index", slot.Index, 0)
	})
}
