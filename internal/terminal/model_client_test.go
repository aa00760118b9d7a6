package terminal

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing/synctest"
	"time"

	"qmitty/blockmode"
	"qmitty/internal/port"
	"qmitty/pdumode"
)

// modelClient plays a program on one port, and tells the ledger what the port
// has shown and what the program has read.
type modelClient struct {
	*fakePort
	world *world

	// The world's mu guards the rest.
	// indexes and references say what each has been shown to mean. An index outlives a client.
	indexes    map[location]*record
	references map[byte]*record
	session
}

type location struct {
	store string
	index int
}

// session is what a client forgets when it leaves.
type session struct {
	mode
	store string
	began time.Time
	// awaited has a step for each result to come, which is told whether that was OK.
	awaited []func(result string)

	written, consumed int
	line              []byte
	heading           string
	frames            blockmode.Receiver
	inBlock           bool

	shown []shownRecord // and not yet read
	// unacknowledged is the delivery that awaits the client's answer, and readAt says since when.
	unacknowledged *record
	readAt         time.Time
	noticed        []location
	reading        location // what the last +CMGR asked for
	sends          int      // that await their result
}

type shownRecord struct {
	*record
	end                       int
	direct, needsAck, flushed bool
	listedAsUnread            bool
}

type mode struct {
	commands       string
	text           bool
	acks           bool
	notices, block bool
}

var modes = []mode{
	{commands: "+CMGF=1", text: true},
	{commands: "+CMGF=0;+CNMI=2,1", notices: true},
	{commands: "+CMGF=1;+CNMI=2,1,1,2", text: true, notices: true},
	{commands: "+CMGF=1;+CNMI=2,2,2,1", text: true},
	{commands: "+CMGF=0;+CNMI=2,2"},
	{commands: "+CMGF=1;+CSMS=1;+CNMI=2,2,0,1", text: true, acks: true},
	{commands: "+CMGF=0", block: true},
}

func newModelClient(w *world, name string) *modelClient {
	c := &modelClient{fakePort: newFakePort(name), world: w, indexes: map[location]*record{}}
	c.watch = func(data []byte) { w.note(func() { c.see(data) }) }
	return c
}

func (c *modelClient) idle() (idle bool) {
	c.world.note(func() { idle = len(c.awaited) == 0 })
	return idle
}

// run writes a command, which has one result.
func (c *modelClient) run(input string, then func(result string)) {
	c.world.Logf("%s writes %q", c.name, input)
	c.world.note(func() { c.awaited = append(c.awaited, then) })
	c.goOn(input)
}

// goOn writes a command, and so is done with what the last one showed.
func (c *modelClient) goOn(input string) {
	c.world.note(func() {
		for _, shown := range c.shown {
			shown.markable = shown.markable || !shown.direct
		}
	})
	c.write(input)
}

func anyResult(string) {}

func (c *modelClient) connect() {
	w := c.world
	chosen := pick(w, "mode", modes...)
	store := pick(w, "store", "ME", "ME", "MT", "MT", "SM", "TA")
	w.note(func() { c.session = session{mode: c.mode} }) // settings outlive a client
	c.setOpen(true)
	c.run("AT&FE0;"+chosen.commands+"\r", func(string) { c.mode = chosen })
	c.run(fmt.Sprintf("AT+CPMS=%[1]q,%[1]q,%[1]q\r", store), func(result string) {
		c.began = time.Now()
		if result == "OK" {
			c.store = store
		}
	})
	if chosen.block {
		c.run("AT+CESP\r", func(result string) {
			c.inBlock = result == "OK"
			c.references = map[byte]*record{}
			if c.inBlock { // a +CMT under the last client's settings can no longer get its +CNMA
				c.unacknowledged = nil
				c.shown = slices.DeleteFunc(c.shown, func(shown shownRecord) bool { return shown.direct && shown.needsAck })
			}
		})
	}
}

func (c *modelClient) dieAndReturn() {
	c.world.Logf("%s dies", c.name)
	c.world.note(func() {
		if len(c.awaited) > 0 { // its commands still run, and may show the port what we cannot see
			clear(c.indexes)
		}
	})
	c.setOpen(false)
	c.world.pass(pick(c.world, "absence", 0, 0, time.Second))
	c.connect()
}

func (c *modelClient) dieAtPrompt() {
	if c.idle() && c.text && !c.inBlock {
		c.goOn("AT+CMGS=\"999\"\r")
		c.dieAndReturn()
	}
}

// readAndFlush is the habit of many pyserial programs: they read, and clear their input before the next command.
// A message that was waiting for the read is flushed unread.
func (c *modelClient) readAndFlush() {
	c.consume(everything, port.Read)
	c.consume(everything, port.Flushed)
	if c.unacknowledged != nil {
		c.acknowledge()
	} else {
		c.list()
	}
}

// pollAndReopen lists, reads the whole answer, and is back at once to list again.
func (c *modelClient) pollAndReopen() {
	c.list()
	c.readAnswer()
	c.dieAndReturn()
	c.list()
}

// echoAndCat leaves without reading its listing, which the next client reads instead.
func (c *modelClient) echoAndCat() {
	if !c.ready() || !c.likePty || c.inBlock || strings.Contains(c.commands, "+CNMI") || len(c.unread) > 0 {
		return
	}
	c.list()
	c.world.Logf("%s is replaced by a client that only reads", c.name)
	c.handOver()
	c.readAnswer()
	c.dieAndReturn()
}

func (c *modelClient) readAnswer() {
	c.world.pass(3 * time.Second)
	c.consume(everything, port.Read)
}

// consume takes output out of the port, and reports whether there was any.
func (c *modelClient) consume(limit int, outcome port.Outcome) bool {
	synctest.Wait()
	defer synctest.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	count := min(limit, len(c.unread))
	c.world.note(func() {
		c.consumed += count
		for i := range c.shown {
			c.shown[i].flushed = c.shown[i].flushed || outcome == port.Flushed
		}
		c.shown = slices.DeleteFunc(c.shown, func(shown shownRecord) bool {
			if shown.end <= c.consumed {
				c.took(shown)
			}
			return shown.end <= c.consumed
		})
	})
	if text := c.remove(limit, outcome); text != "" {
		c.world.Logf("%s takes, with outcome %d, %.900q", c.name, outcome, text)
	}
	return count > 0
}

// took tells the ledger of a message that has left the port.
func (c *modelClient) took(shown shownRecord) {
	switch {
	case shown.flushed:
	case !shown.direct:
		if shown.listedAsUnread {
			shown.seenAsNew(c.name)
		}
		shown.markable = true
		shown.mustBeMarked = true
	case shown.needsAck:
		c.unacknowledged = shown.record
		c.readAt = time.Now()
	default:
		shown.takenOn(c.name)
	}
}

var (
	senderPattern = regexp.MustCompile(`\+1555\d{4}`)
	resultPattern = regexp.MustCompile(`^(OK|ERROR|\+CM[SE] ERROR: \d+)$`)
	unreadPattern = regexp.MustCompile(`^\+(CMGL: \d+,|CMGR: )(0|"REC UNREAD"),`)
	indexPattern  = regexp.MustCompile(`^\+(CMGL|CMTI|CDSI): (?:"(..)",)?(\d+)`)
)

// see follows the port's output as it is written.
func (c *modelClient) see(data []byte) {
	for _, octet := range data {
		c.written++
		if content, complete := c.frames.Feed(octet); c.inBlock && complete {
			c.seeFrame(content)
		}
		if c.inBlock {
			continue
		}
		c.line = append(c.line, octet)
		if line, whole := bytes.CutSuffix(c.line, []byte("\r\n")); whole {
			c.seeLine(string(line))
			c.line = nil
		}
	}
}

func (c *modelClient) finish(result string) {
	if len(c.awaited) == 0 {
		c.world.broken("%s got the result %q, which is for none of its client's commands", c.name, result)
		return
	}
	then := c.awaited[0]
	c.awaited = c.awaited[1:]
	then(result)
}

func (c *modelClient) seeLine(line string) {
	place := indexPattern.FindStringSubmatch(line)
	isHeading := slices.ContainsFunc([]string{"+CMGL:", "+CMGR:", "+CMT:", "+CDS:"}, func(code string) bool {
		return strings.HasPrefix(line, code)
	})
	switch {
	case resultPattern.MatchString(line):
		c.heading = ""
		c.finish(line)
	case strings.HasPrefix(line, "+CMGS:") && c.sends == 0:
		c.world.broken("%s got the answer to another client's send", c.name)
	case place != nil && place[1] != "CMGL":
		index, _ := strconv.Atoi(place[3])
		c.noticed = append(c.noticed, location{store: place[2], index: index})
	case isHeading && strings.Count(line, `"`) > 4 && strings.Contains(line, `6,1,"`): // a report in text mode has no body
		c.seeMessage(line, c.world.bySender(senderPattern.FindString(line)))
	case isHeading:
		c.heading = line
	case c.heading != "":
		message := c.world.bySender(line)
		if pdu, err := hex.DecodeString(line); err == nil {
			message = c.world.byTPDU(pdumode.PDU(pdu).TPDU())
		}
		c.seeMessage(c.heading, message)
		c.heading = ""
	}
}

func (c *modelClient) seeMessage(heading string, message *record) {
	direct := !strings.HasPrefix(heading, "+CMG")
	if place := indexPattern.FindStringSubmatch(heading); place != nil {
		index, _ := strconv.Atoi(place[3])
		c.bind(location{store: c.store, index: index}, message)
	} else if !direct {
		c.bind(c.reading, message)
	}
	c.show(message, direct)
	c.shown[len(c.shown)-1].listedAsUnread = unreadPattern.MatchString(heading)
}

// bind gives an index its meaning. The same slot's other index, in or out of MT, may take that on too.
func (c *modelClient) bind(at location, message *record) {
	maps.DeleteFunc(c.indexes, func(other location, _ *record) bool {
		return (other.store == "MT") != (at.store == "MT") && (other.index-at.index)%meSlots == 0
	})
	c.indexes[at] = message
}

func (c *modelClient) show(message *record, direct bool) {
	message.markable = message.markable || !direct && len(c.awaited) > 1
	c.shown = append(c.shown, shownRecord{record: message, end: c.written, direct: direct, needsAck: c.acks || c.inBlock})
}

func (c *modelClient) seeFrame(content []byte) {
	const message, incMessage, modeEnded = 0x21, 0x23, 0x3F
	const smsData, header = 0x06, 5
	var carried *record
	if len(content) > header && content[1] == smsData {
		carried = c.world.byTPDU(pdumode.PDU(content[header:]).TPDU())
	}
	switch {
	case content[0] == modeEnded:
		c.inBlock = false
		c.unacknowledged = nil
		c.shown = slices.DeleteFunc(c.shown, func(shown shownRecord) bool { return shown.direct })
		c.awaited = []func(string){anyResult} // what was on its way is no frame any more
	case content[0] == incMessage && carried != nil:
		c.show(carried, true)
	case content[0] == incMessage:
	default:
		if content[0] == message && carried != nil {
			c.references[content[3]] = carried
			c.show(carried, false)
		}
		c.finish(fmt.Sprintf("frame %02X", content[0]))
	}
}

func (c *modelClient) ready() bool { return c.idle() && (c.store != "" || c.inBlock) }

func (c *modelClient) list() {
	switch {
	case !c.ready():
	case c.inBlock:
		c.run(pick(c.world, "block command", frame(0x02), frame(0x03), frame(0x03), frame(0x04, 0x07)), anyResult)
	case c.text:
		c.run(pick(c.world, "listing", "AT+CMGL\r", "AT+CMGL=\"ALL\"\r"), anyResult)
	default:
		c.run(pick(c.world, "listing", "AT+CMGL=0\r", "AT+CMGL=4\r"), anyResult)
	}
}

func (c *modelClient) readOne() {
	if !c.ready() || c.inBlock {
		return
	}
	index := pick(c.world, "index", 1, 1, 2, 3, 31, 256)
	c.world.note(func() { c.reading = location{store: c.store, index: index} })
	c.run(fmt.Sprintf("AT+CMGR=%d\r", index), anyResult)
}

// deleteShown deletes by an index or a reference that the port has shown, however long ago.
func (c *modelClient) deleteShown() {
	w := c.world
	if !c.ready() {
		return
	}
	var target *record
	var input string
	if c.inBlock && len(c.references) > 0 {
		reference := pick(w, "reference", slices.Sorted(maps.Keys(c.references))...)
		target = c.references[reference]
		delete(c.references, reference)
		if target.deleted { // a freed reference is used again once all have been
			return
		}
		input = frame(0x08, reference)
	} else if indexes := c.shownIndexes(); !c.inBlock && len(indexes) > 0 {
		at := location{store: c.store, index: pick(w, "index", indexes...)}
		target = c.indexes[at]
		delete(c.indexes, at)
		input = fmt.Sprintf("AT+CMGD=%d\r", at.index)
	} else {
		return
	}
	w.note(func() { target.deleted = true })
	c.run(input, func(result string) {
		if result == "OK" || result == "frame 27" {
			target.removed = 1
		}
	})
}

func (c *modelClient) shownIndexes() (indexes []int) {
	for at, message := range c.indexes {
		if at.store == c.store && message.sender != "" {
			indexes = append(indexes, at.index)
		}
	}
	slices.Sort(indexes)
	return indexes
}

func (c *modelClient) deleteRead() {
	if c.ready() && !c.inBlock {
		c.world.note(func() { c.world.sweeps = true })
		c.run("AT+CMGD=1,1\r", anyResult)
	}
}

// send makes each text name its recipient.
func (c *modelClient) send() {
	if !c.ready() || !c.text || c.inBlock {
		return
	}
	w := c.world
	w.note(func() {
		w.sent++
		c.sends++
	})
	c.run(fmt.Sprintf("AT+CMGS=\"%[1]d\"\r%[1]d\x1a", 1000+w.sent), func(string) { c.sends-- })
}

// readPending reads and acknowledges, and reports whether anything was under way.
func (c *modelClient) readPending() (busy bool) {
	for range 100 {
		c.acknowledge()
		if !c.consume(everything, port.Read) {
			break
		}
		busy = true
	}
	return busy || !c.idle()
}

func (c *modelClient) acknowledge() {
	w := c.world
	message := c.unacknowledged
	if message == nil || !c.idle() || c.consumed < c.written {
		return
	}
	c.unacknowledged = nil
	w.note(func() { message.released = true })
	if c.inBlock {
		w.Logf("%s acknowledges", c.name)
		w.note(func() { message.takenOn(c.name) })
		c.goOn(frame(0x1F))
		return
	}
	late := time.Since(c.readAt) >= 15*time.Second
	c.run("AT+CNMA\r", func(result string) {
		switch {
		case result != "+CMS ERROR: 340":
			message.takenOn(c.name)
		case late || w.diskFailed: // with no room for it, the message has been refused
			message.released = false
		default:
			w.broken("%s acknowledged %s in time, and was refused", c.name, message.sender)
		}
	})
}
