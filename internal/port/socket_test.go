package port

import (
	"io"
	"net"
	"strings"
	"testing"

	"qmitty/internal/claim"
)

func (r *rig) dial() *net.UnixConn {
	conn, err := claim.Dial(r.path)
	r.must(err)
	r.Cleanup(func() { conn.Close() })
	return conn.(*net.UnixConn)
}

func TestASocketCountsEachMessageThatIsRead(t *testing.T) {
	// The longer text needs several of the kernel's buffers, and the many overflow into the backlog.
	for name, c := range map[string]struct{ length, messages int }{"short": {20, 3}, "long": {40000, 3}, "many": {20, 1000}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, OpenSocket)
			conn := r.dial()
			client := r.expect(Opened, "")
			text := strings.Repeat("x", c.length)
			var receipts []<-chan Outcome
			for range c.messages {
				receipts = append(receipts, r.deliverTo(client, text))
			}
			last := len(receipts) - 1
			r.read(conn, strings.Repeat(text, last)+text[1:])
			for _, receipt := range receipts[:last] {
				r.outcome(receipt, Read)
			}
			r.undecided(receipts[last])
			conn.Close()
			r.outcome(receipts[last], Missed)
			r.expect(Closed, "")

			conn = r.dial()
			client = r.expect(Opened, "")
			receipt := r.deliverTo(client, "next")
			r.undecided(receipt)
			r.unseen(func() {
				r.read(conn, "next")
				conn.Close()
			})
			r.outcome(receipt, Read)
		})
	}
}

func TestAWriteWhoseChargeIsUnknownWaitsForTheNext(t *testing.T) {
	var w socketWrites
	w.add(10, 0)
	w.add(20, 768)
	w.add(30, 0)
	for _, step := range []struct {
		charged int
		read    offset
	}{{2304, 0}, {768, 0}, {767, 20}, {2, 20}, {1, 30}} {
		w.noteCharge(step.charged)
		if w.read != step.read {
			t.Errorf("with %d charged, %d bytes count as read, want %d", step.charged, w.read, step.read)
		}
	}
}

func TestAChargeIsAtLeastThatOfAShorterWrite(t *testing.T) {
	w := socketWrites{charges: map[int]int{}}
	for _, write := range []struct{ length, measured, want int }{
		{20, 768, 768}, {20, -768, 768}, {900, 0, 768}, {900, 2304, 2304}, {10, -1, 0},
	} {
		if got := w.bestCharge(write.length, write.measured); got != write.want {
			t.Errorf("%+v gives %d", write, got)
		}
	}
}

func TestASocketServesOneClientAtATime(t *testing.T) {
	r := newRig(t, OpenSocket)
	first := r.dial()
	client := r.expect(Opened, "")
	if rest, err := io.ReadAll(r.dial()); len(rest) > 0 || err != nil {
		t.Errorf("a second client got %q, %v", rest, err)
	}
	r.write(first, "AT")
	r.must(first.CloseWrite())
	r.expect(Input, "AT")
	r.deliverTo(client, "OK")
	r.read(first, "OK")
	r.dial() // A client that has stopped writing gives way.
	r.expect(Closed, "")
	if r.expect(Opened, "") != client+1 || !r.Drained(client+1) {
		t.Error("the next client is not served")
	}
}

func TestAWriteEndsWhereAReceiptEnds(t *testing.T) {
	q := queue{present: true}
	q.add(Output{Data: []byte("one")}, make(chan Outcome))
	q.add(Output{Data: []byte("two")}, make(chan Outcome))
	q.add(Output{Data: []byte("OK")}, nil)
	for _, want := range []offset{3, 6, 8} {
		if end := q.nextReceiptEnd(); end != want {
			t.Fatalf("the write from %d ends at %d, want %d", q.sent, end, want)
		}
		q.advance(int(want - q.sent))
	}
}
