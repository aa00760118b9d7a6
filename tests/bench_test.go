package tests

import (
	"bytes"
	byteorder "encoding/binary"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/simulator"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Each benchmark is a row of docs/performance.md, and takes its own samples: run it with -benchtime 1x.

const (
	submitHex = "0011000B912120550521F30000A70AE8329BFD4697D9EC37"
	prompt    = "\r\n> "
)

var longText = strings.Repeat("x", 160)

func sendPDU(w *wire) time.Duration {
	return w.roundTrip("AT+CMGS=23\r", prompt) + w.roundTrip(submitHex+"\x1a", okFramed)
}

// listing returns a function that times +CMGL of so many unread messages, in text mode.
func listing(b *testing.B, count int, latency string, flags ...string) func() time.Duration {
	sim := startSim(b)
	d := startDaemon(b, append(flags, "--device", sim.link)...)
	w := openWire(b, d.link, "ATE0+CMGF=1")
	received := 0
	return func() time.Duration {
		w.roundTrip("AT+CMGD=1,4\r", okFramed)
		for range count {
			sim.ctl("deliver", longText)
		}
		received += count
		eventually(b, "the arrivals", func() bool { return strings.Contains(d.ctl("status"), fmt.Sprintf("received %d\n", received)) })
		sim.ctl("delay", "--latency", latency)
		took := w.roundTrip("AT+CMGL\r", okFramed)
		if got := bytes.Count(w.answer, []byte(longText)); got != count {
			b.Fatalf("%d of %d messages were listed", got, count)
		}
		sim.ctl("delay", "--latency", "0")
		w.roundTrip("AT\r", okFramed) // what is left to do must not fall in another side's time
		return took
	}
}

// BenchmarkWindow shows what requests in flight gain on a link with the latency of USB.
func BenchmarkWindow(b *testing.B) {
	compare(b, 7, 1,
		side{name: "qmitty", sample: listing(b, 255, "2ms")},
		side{name: "window-1", sample: listing(b, 255, "2ms", "--window=1")})
}

// BenchmarkScaling shows whether ten times the messages take more than ten times as long to list.
func BenchmarkScaling(b *testing.B) {
	compare(b, 30, 1,
		side{name: "250", sample: listing(b, 250, "0")},
		side{name: "25", sample: listing(b, 25, "0")})
}

// BenchmarkStart times the daemon from its start to its first OK, against one run of qmicli.
func BenchmarkStart(b *testing.B) {
	sim := startSim(b)
	byDaemon := func() time.Duration {
		d := newDaemon(b)
		began := time.Now()
		d.process = start(b, d.serve("--device", sim.link))
		defer d.stop(syscall.SIGTERM)
		for unix.Access(d.link, unix.F_OK) != nil && d.running() {
			_ = unix.Nanosleep(&unix.Timespec{Nsec: 100_000}, nil) // Go's own sleep lasts a millisecond
		}
		openWire(b, d.link, "AT")
		return time.Since(began)
	}
	byQmicli := func() time.Duration {
		command := qmicli(b, sim.link, "--wms-get-routes")
		began := time.Now()
		succeed(b, command)
		return time.Since(began)
	}
	compare(b, 50, 1, side{name: "qmitty", sample: byDaemon}, side{name: "qmicli", sample: byQmicli})
}

func BenchmarkSize(b *testing.B) {
	info, err := os.Stat(binary)
	must(b, err)
	figure(b, "binary", float64(info.Size())/(1<<20), "MiB")
	d := startDaemon(b, "--device", startSim(b).link)
	w := openWire(b, d.link, "ATE0")
	for sent := 1; sent <= 100000; sent++ {
		sendPDU(w)
		if sent == 5000 || sent == 100000 {
			figure(b, fmt.Sprintf("peak memory after %d sends", sent), float64(peakMemory(b, d.Process.Pid))/1024, "MiB")
		}
	}
}

// BenchmarkIdle counts the times that any thread of the daemon goes back to sleep, over a rescan's minute.
func BenchmarkIdle(b *testing.B) {
	const minute = 65 * time.Second
	daemons := map[string]*service{
		"alone":         startDaemon(b, "--device", startSim(b).link),
		"with a client": startDaemon(b, "--device", startSim(b).link),
		"over MBIM":     serveMBIM(b, startMBIMSim(b)),
	}
	openWire(b, daemons["with a client"].link, "AT+CNMI=2,2")
	if os.Geteuid() == 0 && !qmi.ProxyRunning() {
		startProxy(b)
		daemons["behind qmi-proxy"] = startDaemon(b, "--device", startSim(b).link, "--proxy=always")
	}
	time.Sleep(time.Second)
	before := map[string]int{}
	for name, d := range daemons {
		before[name] = sleeps(b, d.Process.Pid)
	}
	time.Sleep(minute)
	for _, name := range slices.Sorted(maps.Keys(daemons)) {
		figure(b, name, float64(sleeps(b, daemons[name].Process.Pid)-before[name])/minute.Seconds(), "wake-ups a second")
	}
}

// flashWrites is a daemon whose writes are counted: the requests that may change a modem's flash, and the files that it
// creates, changes or removes in its state folder.
type flashWrites struct {
	*service
	modem    *hostedModem
	requests atomic.Int64
	inotify  int
}

func countFlashWrites(t testing.TB) *flashWrites {
	w := &flashWrites{}
	writing := []qmi.MessageID{wms.RawWrite, wms.ModifyTag, wms.Delete, wms.SetRoutes}
	w.modem = hostModem(t, simulator.Config{OnRequest: func(m qmi.Message) {
		if m.Service == qmi.WMS && slices.Contains(writing, m.ID) {
			w.requests.Add(1)
		}
	}})
	w.service = startDaemon(t, "--device", w.modem.link)
	var err error
	w.inotify, err = unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	must(t, err)
	t.Cleanup(func() { unix.Close(w.inotify) })
	must(t, os.MkdirAll(w.dir+"/state/messages", 0o700))
	for _, folder := range []string{"/state", "/state/messages"} {
		_, err = unix.InotifyAddWatch(w.inotify, w.dir+folder, unix.IN_CLOSE_WRITE|unix.IN_DELETE)
		must(t, err)
	}
	return w
}

// take returns the counts since it was last called.
func (w *flashWrites) take() (requests, files int) {
	const nameLengthAt = 12
	buffer := make([]byte, 1<<20)
	n, _ := unix.Read(w.inotify, buffer)
	for at := 0; at < n; at += unix.SizeofInotifyEvent + int(byteorder.NativeEndian.Uint32(buffer[at+nameLengthAt:])) {
		files++
	}
	return int(w.requests.Swap(0)), files
}

// BenchmarkFlashWrites counts the writes for each message, in each way that one can travel.
func BenchmarkFlashWrites(b *testing.B) {
	const messages = 50
	w := countFlashWrites(b)
	c := open(b, w.link, "AT+CMGF=1")
	row := func(name, setup string, move func()) {
		c.ok(setup)
		w.take()
		for range messages {
			move()
		}
		c.ok("AT")
		requests, files := w.take()
		figure(b, name+": requests that write", float64(requests)/messages, "a message")
		figure(b, name+": files", float64(files)/messages, "a message")
	}
	row("sent", "AT", func() { c.send("123", "text") })
	row("stored, read and deleted", "AT+CNMI=2,1", func() {
		w.modem.ctl("deliver", "text")
		c.until("+CMTI")
		c.ok("AT+CMGR=1")
		c.ok("AT+CMGD=1")
	})
	row("delivered directly", "AT+CNMI=2,2", func() {
		w.modem.ctl("deliver", "text")
		c.until("text\r\n")
	})
	row("acknowledged by the firmware", "AT", func() {
		w.modem.ctl("deliver", "--acked", "text")
		c.until("text\r\n")
	})
}

func TestSendingAndDirectDeliveryWriteNothing(t *testing.T) {
	t.Parallel()
	w := countFlashWrites(t)
	c := open(t, w.link, "AT+CNMI=2,2")
	w.take()
	logged := w.log.String()
	for range 50 {
		c.send(simulator.OwnNumber, "ephemeral")
		c.until("ephemeral\r\n")
	}
	eventually(t, "every ack", func() bool { return w.modem.Inspect().Accepted == 50 })
	if requests, files := w.take(); requests+files > 0 || w.log.String() != logged {
		t.Errorf("%d requests that write, %d files, and in the log %q", requests, files, strings.TrimPrefix(w.log.String(), logged))
	}
}
