package port

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"
)

// Each case is a dialogue with a machine. A line has events, parted by commas, and after "=>" the verdicts that they
// must bring. See [dialogue.play] for the words. A receipt is named after the output that it is for.
var machineCases = map[string]string{
	// Who has the pty open.
	"a client comes, writes and leaves": `
		open, batch => Opened 0
		write AT, batch => Input 0 AT
		close, batch => reclaimOutput
		back => Closed 0, resetPty
		open, batch => Opened 1`,
	"programs that overlap are one client": `
		open, open, batch => Opened 0
		close, batch =>
		open, close, batch =>
		close, batch => reclaimOutput`,
	"a client that is gone before it is noticed": `
		open, close, write AT, batch => reclaimOutput
		back => Input 0 AT, Closed 0, resetPty`,
	"several clients that are gone before they are noticed": `
		open, close, open, close, write AT, batch, back => reclaimOutput, Input 0 mixed AT, Closed 0, resetPty
		open, write ATI, batch => Opened 1, Input 1 ATI`,
	"the next client is there already, and keeps its settings": `
		open, batch => Opened 0
		close, open, write text^ZAT, batch => reclaimOutput
		back => Input 0 mixed text^Z, Closed 0, Opened 1, Input 1 mixed AT`,
	"two opens that were reported as one": `
		open, close, batch, back => reclaimOutput, Closed 0, resetPty
		wait 49ms, batch, deadline => in 1ms
		wait 1ms, batch => probe
		in use, batch, deadline => Opened 1, in 1s
		wait 1s, batch, in use, deadline => probe, none`,
	"two closes that were reported as one": `
		open, open, close, batch => Opened 0
		wait 50ms, batch => probe
		not in use, batch, back, deadline => reclaimOutput, Closed 0, resetPty, none`,
	"a probe that agrees with the count changes nothing": `
		open, close, batch, back => reclaimOutput, Closed 0, resetPty
		wait 50ms, batch, not in use, batch, deadline => probe, none`,
	"an open during a probe voids it": `
		open, close, batch, back => reclaimOutput, Closed 0, resetPty
		wait 50ms, batch => probe
		open, not in use, batch => Opened 1`,
	"no probe crosses a new client": `
		open, close, batch, back => reclaimOutput, Closed 0, resetPty
		open, batch, deadline => Opened 1, none`,
	"a probe waits until programs stop coming": `
		open, open, close, batch => Opened 0
		wait 30ms, open, deadline => in 50ms`,
	"input shows a client whose open was not reported": `
		write AT, batch, deadline => Opened 0, Input 0 AT, in 50ms`,
	"lost reports bring a probe": `
		overflow, wait 50ms, batch => probe`,

	// What a client has read.
	"read": `
		open, batch, deliver CMT, count 3 => Opened 0
		read, count 1 =>
		read, count 0 => CMT Read`,
	"read and flushed before we could count": `
		open, batch, deliver CMT => Opened 0
		read, flush 0, drained => CMT Read, yes`,
	"flushed": `
		open, batch, deliver CMT, flush 0, deadline => Opened 0, in 10ms
		wait 9ms, flush 0, count 0, drained => no
		wait 1ms, count 0, drained => CMT Flushed, yes`,
	"flushed, and then a command": `
		open, batch, deliver CMT, flush 0 => Opened 0
		write AT, batch, drained => CMT Flushed, Input 0 AT, yes`,
	"flushed, and then a read of later output": `
		open, batch, deliver CMT, flush 0 => Opened 0
		notice CMTI => CMT Flushed
		read, count 0 =>`,
	"read by one thread, flushed by another, and the read reported last": `
		open, batch, deliver CMT, flush 0 => Opened 0
		read => CMT Read`,
	"read in part, counted, and then flushed": `
		open, batch, answer one, answer two, answer three => Opened 0
		read, count 7 =>
		flush 0, wait 10ms, count 0 => one Read, two Flushed, three Flushed`,
	"a count that misses new output does not make it read": `
		open, batch, answer one, answer two, count 3 => Opened 0
		flush 0, wait 10ms, count 0 => one Flushed, two Flushed`,
	"a full pty cannot be counted": `
		open, batch, answer one, fill 9000 => Opened 0
		read, count 4000, flush 0, wait 10ms, count 0 => one Flushed`,
	"a flush just before our write": `
		open, batch, answer one, deliver CMT => Opened 0
		flush 3 => one Flushed
		read, count 0 => CMT Read`,
	"a flush just before our write, of which some has been read": `
		open, batch, deliver CMT, read, flush 1 => Opened 0
		count 0 => CMT Read`,
	"a flush in the middle of our write": `
		open, batch, deliver CMT, flush 1 => Opened 0, CMT Flushed`,
	"an empty pty is no proof of a read while a flush may be under way": `
		open, batch, deliver CMT, count 0, deadline => Opened 0, in 100ms
		flush 0, wait 10ms, count 0 => CMT Flushed`,
	"a read that the kernel does not report": `
		open, batch, deliver CMT, count 0 => Opened 0
		wait 99ms, count 0 =>
		wait 1ms, count 0 => CMT Read`,
	"a read that the kernel does not report, and then a command": `
		open, batch, deliver CMT, count 0 => Opened 0
		write AT+CNMA, batch => CMT Read, Input 0 AT+CNMA`,
	"a command is no proof of a read": `
		open, batch, deliver CMT, count 3 => Opened 0
		write AT, batch, drained => Input 0 AT, no`,
	"a receipt for no bytes": `
		open, batch, deliver => Opened 0, Read
		notice CMTI, deliver, count 4 =>
		read, count 0 => Read
		notice CMTI, deliver, flush 0, wait 10ms, count 0 => Flushed`,
	"a delivery waits until reports of earlier reads have stopped": `
		open, batch, notice OK, await, count 2 => Opened 0
		read, count 0, deadline => in 10ms
		wait 5ms, read, wait 9ms, count 0 =>
		wait 1ms, count 0, deadline => signalDrained, none`,
	"or until the client has gone on to write": `
		open, batch, notice OK, await, read, count 0 => Opened 0
		write AT, batch => Input 0 AT, signalDrained`,
	"a backlog is not drained": `
		open, batch, block, notice OK, drained => Opened 0, no`,
	"nothing is timed if nothing depends on it": `
		open, batch, notice OK, read, count 0, deadline => Opened 0, none`,
	"read, closed and opened again at once": `
		open, batch, answer one => Opened 0
		close, open, read, flush 0, batch, back => one Read, reclaimOutput, Closed 0, Opened 1`,
	"a client leaves in the middle of a message": `
		open, batch, deliver one, deliver two, close, batch => Opened 0, reclaimOutput
		back wo => one Read, Closed 0, two Missed, resetPty`,
	"what cannot be taken back is not taken as read": `
		open, batch, answer one, read, count 0, answer two, close, batch => Opened 0, one Read, reclaimOutput
		roughly back => Closed 0, two Missed, resetPty`,
	"output for nobody": `
		deliver CMT => CMT Missed`,
	"a full backlog": `
		open, batch, block, fill 1114111, deliver x, deliver y => Opened 0, y Missed
		unblock => signalRoom
		block, fill 1048575, unblock =>
		block, fill 1048576, unblock => signalRoom`,
	"the port closes": `
		open, batch, answer one, answer two, stop => Opened 0, reclaimOutput
		back two => one Read, Closed 0, two Missed
		late answer => answer Missed`,

	// Answers that outlive their client.
	"echo, then cat": `
		open, write AT, batch, answer CRLFone, answer two, close, batch => Opened 0, Input 0 AT, reclaimOutput
		back CRLFonetwo => Closed 0, resetPty
		open, batch, wait 99ms, batch, pty => Opened 1, holds CRLFonetwo
		wait 1ms, batch, pty => holds CRLF
		late three, read, count 0, batch, pty => holds
		wait 10ms, batch, pty => holds onetwothree
		read, count 0 => CRLFone Read, two Read, three Read`,
	"an answer that comes after cat": `
		open, close, write AT, batch, back, open, batch => reclaimOutput, Input 0 AT, Closed 0, resetPty, Opened 1
		wait 1m, late one, deadline => in 100ms
		wait 100ms, batch, read, count 0, wait 10ms, batch, pty => holds CRLFone`,
	"the backlog is handed over too": `
		open, batch, answer one, block, answer two, close, batch, back one, unblock => Opened 0, reclaimOutput, Closed 0, resetPty
		open, batch, wait 100ms, batch, read, count 0, wait 10ms, batch, pty => Opened 1, holds oneCRLFonetwo`,
	"the tail of a message is not that message": `
		open, batch, answer one, answer two, close, batch => Opened 0, reclaimOutput
		back netwo => Closed 0, one Missed, resetPty`,
	"except to a script that opens the port for each line": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		open, batch, wait 100ms, batch, read, count 0, wait 10ms, batch, close, batch => Opened 1, reclaimOutput
		back ne, open, batch, pty => Closed 1, resetPty, Opened 2, holds oneCRLFone
		wait 100ms, batch, pty, read, count 0 => holds ne, one Read`,
	"cat has begun to read before we saw echo leave": `
		open, batch, answer one, close, open, read in turn, batch => Opened 0, reclaimOutput
		back ne, wait 100ms, batch, pty, read, count 0 => Closed 0, Opened 1, holds onene, one Read`,
	"but a read before the close was not its": `
		open, batch, answer one, read in turn, close, open, batch => Opened 0, reclaimOutput
		back ne, wait 100ms, batch, pty => Closed 0, one Missed, Opened 1, holds oneCRLF`,
	"a client that leaves the empty line unread has shown nothing": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		open, batch, wait 100ms, batch, close, batch, back CRLF => Opened 1, reclaimOutput, Closed 1, resetPty
		open, batch, pty, wait 100ms, batch, pty => Opened 2, holds oneCRLF, holds CRLF`,
	"deliveries and what came before them are not handed over": `
		open, batch, answer one, deliver CMT, answer two, close, batch => Opened 0, reclaimOutput
		back oneCMTtwo => Closed 0, one Missed, CMT Missed, resetPty`,
	"answers wait five seconds": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		wait 4999ms, batch, not in use, deadline => probe, in 1ms
		wait 1ms, open, batch, deadline => one Missed, Opened 1, none`,
	"a client that writes gets none": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		open, write AT, batch => Opened 1, one Missed, Input 1 AT
		late two, deadline => two Missed, none`,
	"nor does one that flushes": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		open, batch, flush 0 => Opened 1, one Missed`,
	"nor one that wrote just before it read the empty line": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		open, batch, wait 100ms, batch, read, count 0 => Opened 1
		wait 10ms, write AT, batch => one Missed, Input 1 AT`,
	"what has been handed over is withdrawn from a client that writes": `
		open, batch, answer one, close, batch, back one => Opened 0, reclaimOutput, Closed 0, resetPty
		open, batch, wait 100ms, batch, read, count 0, block, wait 10ms, batch => Opened 1
		write AT, batch => one Flushed, discardOutput, Input 1 AT`,
	"too many answers are all dropped": `
		open, close, batch, back => reclaimOutput, Closed 0, resetPty
		late one, late fill 1048573 =>
		late x => one Missed, x Missed
		late y => y Missed
		open, close, batch, back, late z => reclaimOutput, Closed 1, resetPty`,
	"a client's last input does not withdraw its own answers": `
		open, write AT, batch, answer one => Opened 0, Input 0 AT
		write ATI, close, batch, back one => reclaimOutput, Input 0 ATI, Closed 0, resetPty`,
	"an answer that is withdrawn too late counts as read": `
		open, close, batch, back, late one => reclaimOutput, Closed 0, resetPty
		open, batch, wait 100ms, batch, read, count 0, wait 10ms, batch => Opened 1
		write AT, batch, read, flush 0 => discardOutput, Input 1 AT, one Read`,
}

func TestMachine(t *testing.T) {
	for name, text := range machineCases {
		t.Run(name, func(t *testing.T) {
			d := &dialogue{now: time.Unix(1, 0), receipts: map[chan<- Outcome]string{}}
			for line := range strings.Lines(strings.TrimSpace(text)) {
				events, want, _ := strings.Cut(strings.TrimSpace(line), " =>")
				d.said = nil
				for words := range strings.SplitSeq(events, ", ") {
					d.play(t, words)
				}
				if got := strings.Join(d.said, ", "); got != strings.TrimSpace(want) {
					t.Fatalf("%s\n got: %s\nwant:%s", events, got, want)
				}
			}
		})
	}
}

// dialogue turns the words of a case into events, and verdicts into words.
type dialogue struct {
	machine  machine
	now      time.Time
	blocked  bool   // The pty takes no output.
	written  []byte // The pty has taken this since it was last shown.
	receipts map[chan<- Outcome]string
	said     []string
}

var (
	plainEvents = map[string]event{
		"open": {kind: opened}, "close": {kind: closed}, "overflow": {kind: opensLost}, "batch": {kind: batchEnded},
		"read": {kind: clientRead}, "read in turn": {kind: orderedRead}, "await": {kind: drainAwaited}, "stop": {kind: stopping},
		"in use": {kind: probed, inUse: true}, "not in use": {kind: probed}, "roughly back": {kind: outputReclaimed},
	}
	verdictNames = map[verdictKind]string{
		signalRoom: "signalRoom", signalDrained: "signalDrained", reclaimOutput: "reclaimOutput",
		discardOutput: "discardOutput", resetPty: "resetPty", probe: "probe",
	}
	outcomeNames = map[Outcome]string{Missed: "Missed", Flushed: "Flushed", Read: "Read"}
	kindNames    = map[Kind]string{Opened: "Opened", Input: "Input", Closed: "Closed"}

	toBytes = strings.NewReplacer("CRLF", "\r\n", "^Z", "\x1a")
	toWords = strings.NewReplacer("\r\n", "CRLF", "\x1a", "^Z")
)

func (d *dialogue) play(t *testing.T, words string) {
	verb, rest, _ := strings.Cut(words, " ")
	number, _ := strconv.Atoi(strings.TrimPrefix(rest, "fill "))
	data := []byte(toBytes.Replace(rest))
	client := d.machine.client
	switch e, plain := plainEvents[words]; {
	case plain:
		d.step(e)
	case verb == "write":
		d.step(event{kind: clientWrote, data: data})
	case verb == "flush":
		d.step(event{kind: clientFlushed, count: number})
	case verb == "count":
		d.step(event{kind: counted, count: number})
	case verb == "back":
		d.step(event{kind: outputReclaimed, data: data, exact: true})
	case verb == "notice":
		d.step(event{kind: queued, output: Output{To: client, Data: data}})
	case verb == "fill":
		d.step(event{kind: queued, output: Output{To: client, Data: make([]byte, number)}})
	case verb == "deliver", verb == "answer":
		d.withReceipt(rest, Output{To: client, Data: data, Answer: verb == "answer"})
	case verb == "late" && number > 0:
		d.step(event{kind: queued, output: Output{To: client - 1, Data: make([]byte, number), Answer: true}})
	case verb == "late":
		d.withReceipt(rest, Output{To: client - 1, Data: data, Answer: true})
	case verb == "block", verb == "unblock":
		d.blocked = verb == "block"
	case verb == "wait":
		pause, _ := time.ParseDuration(rest)
		d.now = d.now.Add(pause)
	default:
		d.show(t, words)
	}
	if backlog := d.machine.backlog; len(backlog) > 0 && !d.blocked {
		d.written = append(d.written, backlog...)
		d.step(event{kind: sent, count: len(backlog)})
	}
}

// show says something about the machine's state.
func (d *dialogue) show(t *testing.T, what string) {
	next := d.machine.nextDeadline(d.now)
	switch {
	case what == "pty":
		d.say("holds", string(d.written))
		d.written = nil
	case what == "drained" && d.machine.drained():
		d.say("yes")
	case what == "drained":
		d.say("no")
	case what == "deadline" && next.IsZero():
		d.say("none")
	case what == "deadline":
		d.say("in", next.Sub(d.now))
	default:
		t.Fatalf("unknown words %q", what)
	}
}

func (d *dialogue) withReceipt(name string, out Output) {
	outcome := make(chan Outcome)
	d.receipts[outcome] = name
	d.step(event{kind: queued, output: out, outcome: outcome})
}

func (d *dialogue) step(e event) {
	e.at = d.now
	for _, v := range d.machine.step(e) {
		switch {
		case v.kind == settleReceipt:
			d.say(d.receipts[v.receipt], outcomeNames[v.outcome])
		case v.kind == reportEvent && v.event.Mixed:
			d.say(kindNames[v.event.Kind], v.event.Client, "mixed", string(v.event.Data))
		case v.kind == reportEvent:
			d.say(kindNames[v.event.Kind], v.event.Client, string(v.event.Data))
		default:
			d.say(verdictNames[v.kind])
		}
	}
}

func (d *dialogue) say(words ...any) {
	d.said = append(d.said, strings.TrimSpace(toWords.Replace(fmt.Sprintln(words...))))
}
