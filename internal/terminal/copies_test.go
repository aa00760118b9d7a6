package terminal

import (
	"sync/atomic"
	"testing"
	"time"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

func TestAWriteWithoutAnAnswerMakesNoSecondMessage(t *testing.T) {
	for name, setUp := range map[string]string{"delivered": direct, "stored": "AT+CMGF=1;+CNMI=2,1\r"} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "", func(r *rig) {
				r.ask(setUp)
				r.answerOnce(wms.RawWrite)
				r.ctl("deliver", "--acked", "just once")
				seen := ""
				for range 20 {
					r.pass(10 * time.Second)
					seen += r.read()
				}
				r.count(seen, "+CMT", 1)
				r.count(seen+r.ask(listAll), "just once", 1)
			})
		})
	}
}

// useBothStores also passes one message through: no listing overlaps a read until we know whether reading marks.
func (r *rig) useBothStores() {
	r.ctl("deliver", "earlier")
	r.want(r.ask(`AT+CMGF=1;+CPMS="MT","MT","MT";+CMGL;+CMGD=1`+"\r"), "earlier")
}

// loseFirstAnswers loses the first response to each of some WMS requests.
func (r *rig) loseFirstAnswers(ids ...qmi.MessageID) {
	lost := map[qmi.MessageID]*atomic.Bool{}
	for _, id := range ids {
		lost[id] = &atomic.Bool{}
	}
	r.setQuirk(func(m *qmi.Message) bool {
		return m.Service != qmi.WMS || m.Kind != qmi.Response || lost[m.ID] == nil || lost[m.ID].Swap(true)
	})
}

// The write to ME is in doubt, and a listing meets the one to SM before that has been read back.
func TestASecondWriteIsNotTakenForTheFirstOnesCopy(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.useBothStores()
		r.ctl("fill", "ME")
		release := r.holdAnswer(wms.ListMessages)
		r.write(listUnread)
		var writes, reads atomic.Int32
		r.setQuirk(func(m *qmi.Message) bool {
			if m.Service == qmi.WMS && m.ID == wms.RawWrite && writes.Add(1) == 1 {
				m.TLVs = nil // the refusal is garbled
			}
			return m.Service != qmi.WMS || m.ID != wms.RawRead || reads.Add(1) > 1
		})
		r.ctl("deliver", "--acked", "just once")
		release()
		r.pass(5 * time.Minute)
		r.network(2, 0, meSlots+1)
		r.read()
		r.count(r.ask(listAll), "just once", 1)
	})
}

// The rescan that follows a write without an answer finds its copy while the next write is under way.
func TestACopyThatIsMetTooEarlyIsLookedForAgain(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.useBothStores()
		r.ask(direct)
		r.loseFirstAnswers(wms.RawWrite, wms.RawRead)
		r.ctl("deliver", "just once") // the client is slow to read, so it is stored
		r.pass(5 * time.Minute)
		r.network(2, 0, 1)
		r.count(r.read()+r.read()+r.ask(listAll), "just once", 1)
	})
}
