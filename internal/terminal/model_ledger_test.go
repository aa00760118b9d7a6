package terminal

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"qmitty/internal/simulator"
	"qmitty/internal/spool"
	"qmitty/pdumode"
	"qmitty/qmibackend/wms"
)

// ledger is the rules of docs/delivery.md, kept by what the network, the stores
// and the clients each show. It knows nothing of the mailbox.
type ledger struct {
	records []*record
	faults  []string
	// trouble counts the mishaps so far. Some rules hold only for a message that has met none.
	trouble    int
	diskFailed bool
	sweeps     bool // a client has deleted all that is marked read
	sent       int
}

// record is what is known of one message.
type record struct {
	sender  string
	kind    string
	created time.Time
	trouble int // the ledger's, when the message was made

	accepted  bool // the network was told that we have it
	handovers int  // how often the modem has transferred it to the daemon
	returned  int  // how many of those a restart has sent back to the network unacknowledged
	crashes   int  // each may cause a duplicate
	excused   bool // docs/delivery.md says that it can be lost

	taken    int  // how often a client has had it delivered
	released bool // a client has written its acknowledgement
	deleted  bool // a client has asked for that
	removed  int  // and been told that it is done

	markable     bool // a client has read it in a store, or has gone on to another command
	mustBeMarked bool

	sightings map[string]int // By port, so often has a client read it as a new message.
}

func (r *record) seenAsNew(port string) {
	if r.sightings == nil {
		r.sightings = map[string]int{}
	}
	r.sightings[port]++
}

func (r *record) takenOn(port string) {
	r.taken++
	r.seenAsNew(port)
}

func (l *ledger) broken(format string, values ...any) {
	l.faults = append(l.faults, fmt.Sprintf(format, values...))
}

// create returns the sender of a new message, which is its text too.
func (l *ledger) create(kind string) string {
	sender := fmt.Sprintf("+1555%04d", len(l.records))
	l.records = append(l.records, &record{sender: sender, kind: kind, created: time.Now(), trouble: l.trouble})
	return sender
}

// bySender returns a blank record for the simulator's fillers.
func (l *ledger) bySender(sender string) *record {
	if i := slices.IndexFunc(l.records, func(r *record) bool { return r.sender == sender }); i >= 0 {
		return l.records[i]
	}
	return &record{}
}

func (l *ledger) byTPDU(tpdu []byte) *record {
	message, _ := pdumode.Decode(tpdu, pdumode.ToMobile)
	if report, is := message.(pdumode.StatusReport); is {
		return l.bySender(report.Recipient.String())
	}
	deliver, _ := message.(pdumode.Deliver)
	return l.bySender(deliver.From.String())
}

func (w *world) accepted(text string) { w.note(func() { w.bySender(text).accepted = true }) }

func (l *ledger) handedOver(tpdu []byte, connected bool) {
	r := l.byTPDU(tpdu)
	r.handovers++
	r.excused = r.excused || r.kind == "--acked" && !connected
}

func (l *ledger) removeCard(contents []simulator.Held) {
	for _, held := range contents {
		if held.Storage == wms.SIM {
			l.byTPDU(pdumode.PDU(held.Raw.Data).TPDU()).excused = true
		}
	}
}

// excuseUnmoved is for a modem that forgets its store: nothing can save what it has stored by itself a moment before.
func (l *ledger) excuseUnmoved(copies map[*record][]storedCopy) {
	for r, stored := range copies {
		r.excused = r.excused || len(stored) == 1 && stored[0].inModemsMemory && (r.handovers == r.returned || l.diskFailed)
	}
	for _, r := range l.records {
		if !r.accepted { // the network delivers it again, and the modem may store it before we are back
			r.returned = r.handovers
		}
	}
}

func (l *ledger) crashed(copies map[*record][]storedCopy) {
	l.trouble++
	for _, r := range l.records {
		r.crashes++
		r.excused = r.excused || l.inMemoryOnly(r) && len(copies[r]) == 0
	}
}

func (l *ledger) inMemoryOnly(r *record) bool { return r.kind == "--acked" && l.diskFailed }

// storedCopy is a message as a store holds it.
type storedCopy struct {
	tag            wms.Tag
	at             location // in ME or SM; the index is zero for the overflow and the other stores
	inModemsMemory bool
}

// copies looks into the modem and the state folder.
func (w *world) copies() map[*record][]storedCopy {
	contents := w.modem.Contents()
	files, _ := filepath.Glob(filepath.Join(w.folder, "messages*", "*.json"))
	diskME, _ := filepath.Glob(filepath.Join(w.folder, "me-store*", spool.DiskME+"-*.json"))
	w.mu.Lock()
	defer w.mu.Unlock()
	copies := map[*record][]storedCopy{}
	for _, held := range contents {
		at := location{store: "ME", index: 1 + int(held.Index)}
		if held.Storage == wms.SIM {
			at.store = "SM"
		}
		r := w.byTPDU(pdumode.PDU(held.Raw.Data).TPDU())
		copies[r] = append(copies[r], storedCopy{tag: held.Tag, at: at, inModemsMemory: held.Storage == wms.NV})
	}
	for _, file := range slices.Concat(files, diskME) {
		var saved struct{ Data spool.Record }
		text, err := os.ReadFile(file)
		w.must(err)
		w.must(json.Unmarshal(text, &saved))
		r := w.byTPDU(pdumode.PDU(saved.Data.Octets).TPDU())
		stored := storedCopy{tag: saved.Data.Tag}
		if saved.Data.Area == spool.DiskME {
			stored.at = location{store: "ME", index: 1 + saved.Data.Index}
		}
		copies[r] = append(copies[r], stored)
	}
	return copies
}

// check fails the test if a rule is broken. settled says that nothing is under way.
func (w *world) check(settled bool) {
	copies := w.copies()
	networkDone := w.modem.Inspect().Waiting == 0
	sent, err := w.modem.Steer([]string{"sent", "--json"})
	w.must(err)
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range w.records {
		r.accepted = r.accepted || networkDone // the simulator does not name the reports that it has delivered
		w.checkSafe(r, copies[r], settled)
		w.checkMarks(r, copies[r], settled)
		w.checkSeenOnce(r)
		if settled {
			w.checkOnce(r, copies[r])
			w.checkHeard(r, copies[r])
			w.checkMoved(r, copies[r])
		}
	}
	w.checkSent(sent)
	if len(w.faults) > 0 {
		w.Fatalf("%s\nthe log:\n%s", strings.Join(w.faults, "\n"), w.log.String())
	}
}

// checkSafe: a message that the network was told we have is in a store, or was taken by a client.
func (l *ledger) checkSafe(r *record, copies []storedCopy, settled bool) {
	// What the firmware acknowledges by itself is ours from when its indication has come.
	ours := r.accepted && (r.kind != "--acked" || r.handovers > 0)
	givenUp := r.taken > 0 || r.released || r.deleted || r.markable && l.sweeps || r.excused
	if ours && !givenUp && len(copies) == 0 && (settled || !l.inMemoryOnly(r)) {
		l.broken("%s is lost: %+v", r.sender, *r)
	}
}

// checkMarks: read means read.
func (l *ledger) checkMarks(r *record, copies []storedCopy, settled bool) {
	for _, stored := range copies {
		if stored.tag == wms.Read && !r.markable {
			l.broken("%s is marked read, and no client has read it", r.sender)
		}
		if stored.tag == wms.Unread && r.mustBeMarked && settled && r.trouble == l.trouble && r.handovers <= 1 {
			l.broken("%s has been read, and is not marked", r.sender)
		}
	}
}

// checkSeenOnce: without a fault, a client that reads what it is given sees each message once.
func (l *ledger) checkSeenOnce(r *record) {
	for port, times := range r.sightings {
		if times > 1 && r.trouble == l.trouble && r.handovers <= 1 && !l.diskFailed {
			l.broken("%s has seen %s as new %d times, and there was no fault", port, r.sender, times)
		}
	}
}

// checkOnce: only the network's own repeats, a crash or a failing disk make a second message of one.
func (l *ledger) checkOnce(r *record, copies []storedCopy) {
	allowed := max(1, r.handovers) + r.crashes
	if r.handovers > 0 && r.trouble != l.trouble && r.kind != "--acked" {
		allowed++ // the network's repeat may have been stored by the modem
	}
	mishaps := l.trouble - r.trouble
	if r.crashes > 0 && mishaps > r.crashes {
		allowed++ // a crash forgets the write that was in doubt, besides the one under way
	}
	if r.kind == "report" && r.markable && mishaps > 0 {
		allowed++ // its move to SR may have been cut short
	}
	unread := 0
	for _, stored := range copies {
		if stored.tag == wms.Unread {
			unread++
		}
	}
	if !l.diskFailed && (r.taken+unread > allowed || len(copies)+r.removed > allowed) {
		l.broken("%s is there too often, in %+v: %+v", r.sender, copies, *r)
	}
}

// checkHeard: a port that asks for notices hears of each message that stays in ME or SM.
func (w *world) checkHeard(r *record, copies []storedCopy) {
	if len(copies) != 1 || copies[0].at.index == 0 || copies[0].tag != wms.Unread || r.trouble != w.trouble || r.kind == "report" {
		return
	}
	for _, c := range w.clients {
		listens := c.notices && !c.began.IsZero() && c.began.Before(r.created)
		heard := slices.ContainsFunc(c.noticed, func(at location) bool { return at == copies[0].at || at.store == "MT" })
		if listens && !heard {
			w.broken("%s has not heard of %s at %v", c.name, r.sender, copies[0].at)
		}
	}
}

// checkMoved: nothing stays in a memory that the modem's next restart wipes.
func (w *world) checkMoved(r *record, copies []storedCopy) {
	if w.onPhone && slices.ContainsFunc(copies, func(stored storedCopy) bool { return stored.inModemsMemory }) {
		w.broken("%s is still in the modem's own memory", r.sender)
	}
}

// checkSent: a text goes to its own recipient, once.
func (l *ledger) checkSent(list string) {
	var sent []simulator.Sent
	if err := json.Unmarshal([]byte(list), &sent); err != nil {
		l.broken("%v", err)
	}
	seen := map[string]bool{}
	for _, message := range sent {
		if message.To != message.Text || seen[message.Text] {
			l.broken("%q went to %s", message.Text, message.To)
		}
		seen[message.Text] = true
	}
}
