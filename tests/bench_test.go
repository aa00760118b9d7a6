package tests

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/internal/tty"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// Each benchmark is a row of docs/performance.md, and takes its own samples: run it with -benchtime 1x.

const (
	submitHex  = "0011000B912120550521F30000A70AE8329BFD4697D9EC37"
	deliverHex = "040B912120550521F30000031020304050000AE8329BFD4697D9EC37"
	prompt     = "\r\n> "
)

var longText = strings.Repeat("x", 160)

func sendPDU(w *wire) time.Duration {
	return w.roundTrip("AT+CMGS=23\r", prompt) + w.roundTrip(submitHex+"\x1a", okFramed)
}

func BenchmarkAT(b *testing.B)      { onOneAndAnyCPU(b, benchmarkAT) }
func BenchmarkSend(b *testing.B)    { onOneAndAnyCPU(b, benchmarkSend) }
func BenchmarkArrival(b *testing.B) { onOneAndAnyCPU(b, benchmarkArrival) }

// benchmarkAT times the shortest command, from its first byte to its OK.
func benchmarkAT(b *testing.B) {
	sideOf := func(name string, w *wire) side {
		return side{name: name, sample: func() time.Duration { return w.roundTrip("AT\r", okFramed) }}
	}
	sides := []side{sideOf("qmitty", openWire(b, startDaemon(b).link, "ATE0"))}
	for _, f := range floors {
		sides = append(sides, sideOf(f.name, openWire(b, f.start(b, nil, nil, "at", okFramed), "AT")))
	}
	compare(b, 100, 200, sides...)
}

// benchmarkSend times a PDU from +CMGS to its result. A floor passes one ready-made request to its simulated modem.
func benchmarkSend(b *testing.B) {
	var sims []*service
	var sides []side
	add := func(name string, sim *service, w *wire) {
		sims = append(sims, sim)
		sides = append(sides, side{name: name, sample: func() time.Duration { return sendPDU(w) }})
	}
	sim := startSim(b)
	add("qmitty", sim, openWire(b, startDaemon(b, "--device", sim.link).link, "ATE0"))
	allocate := qmi.Message{Transaction: 1, ID: qmi.AllocateClient, TLVs: qmi.TLVs{qmi.NewTLV(1, byte(qmi.WMS))}}
	pdu := qmi.NewTLV(1, byte(wms.Format3GPP)).Long(testkit.Hex(b, submitHex))
	request := qmi.Message{Service: qmi.WMS, Client: 1, Transaction: 1, ID: wms.RawSend, TLVs: qmi.TLVs{pdu}}
	for _, f := range floors {
		sim := startSim(b)
		openWire(b, sim.link).roundTrip(string(allocate.Encode()), string([]byte{byte(qmi.WMS), byte(request.Client)}))
		add(f.name, sim, openWire(b, f.start(b, openFile(b, sim.link), request.Encode(), "send", prompt, "\r\n+CMGS: 1\r\n"+okFramed)))
	}
	compare(b, 100, 100, sides...)
	// A floor reads no result, so only its modem can tell that it has done the same work.
	want := sims[0].sent()
	for i, sim := range sims {
		if sent := sim.sent(); len(sent) == 0 || !slices.Equal(sent, want) {
			b.Errorf("%s has not sent the same messages", sides[i].name)
		}
	}
}

// benchmarkArrival times a message from the modem's indication to the end of its +CMT.
func benchmarkArrival(b *testing.B) {
	const (
		batches = 50
		batch   = 50
	)
	transfer := qmi.NewTLV(0x11, 0).U32(0).U8(byte(wms.Format3GPP)).Long(testkit.Hex(b, deliverHex))
	event := qmi.Message{Service: qmi.WMS, Client: qmi.EveryClient, Kind: qmi.Indication, ID: wms.EventReport, TLVs: qmi.TLVs{transfer}}
	indication := event.Encode()
	sideOf := func(name string, modem *os.File, w *wire) side {
		return side{name: name, sample: func() time.Duration {
			time.Sleep(200 * time.Microsecond) // messages come to a machine at rest
			began := time.Now()
			if _, err := modem.Write(indication); err != nil {
				b.Fatal(err)
			}
			w.await(deliverHex + "\r\n")
			return time.Since(began)
		}}
	}
	modem := hostModem(b, simulator.Config{})
	sides := []side{sideOf("qmitty", modem.master, openWire(b, startDaemon(b, "--device", modem.link).link, "ATE0+CNMI=2,2"))}
	// The simulated network knows nothing of these messages, so the test answers their acks.
	var acks atomic.Int64
	modem.tap(nil, func(frame []byte) []byte {
		m, err := qmi.Decode(frame)
		if err != nil || m.Service != qmi.WMS || m.ID != wms.SendAck {
			return frame
		}
		acks.Add(1)
		m.TLVs = qmi.TLVs{qmi.Result(0)}
		return m.Encode()
	})
	for _, f := range floors {
		master, slave := newPty(b)
		port := f.start(b, slave, nil, "arrival", "\r\n+CMT: ,28\r\n00"+deliverHex+"\r\n")
		sides = append(sides, sideOf(f.name, master, openWire(b, port)))
	}
	compare(b, batches, batch, sides...)
	eventually(b, "every ack", func() bool { return acks.Load() == batches*batch })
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
	b.ReportMetric(float64(info.Size())/(1<<20), "MiB-binary")
	d := startDaemon(b, "--device", startSim(b).link)
	w := openWire(b, d.link, "ATE0")
	for sent := 1; sent <= 100000; sent++ {
		sendPDU(w)
		if sent == 5000 || sent == 100000 {
			b.ReportMetric(float64(peakMemory(b, d.Process.Pid))/1024, fmt.Sprint("MiB-peak-after-", sent))
		}
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkIdle counts the times that any thread of the daemon goes back to sleep, over a rescan's minute.
func BenchmarkIdle(b *testing.B) {
	const minute = 65 * time.Second
	daemons := map[string]*service{
		"alone":       startDaemon(b, "--device", startSim(b).link),
		"with-client": startDaemon(b, "--device", startSim(b).link),
	}
	openWire(b, daemons["with-client"].link, "AT+CNMI=2,2")
	if os.Geteuid() == 0 && !qmi.ProxyRunning() {
		startProxy(b)
		daemons["behind-proxy"] = startDaemon(b, "--device", startSim(b).link, "--proxy=always")
	}
	time.Sleep(time.Second)
	before := map[string]int{}
	for name, d := range daemons {
		before[name] = sleeps(b, d.Process.Pid)
	}
	time.Sleep(minute)
	for name, d := range daemons {
		b.ReportMetric(float64(sleeps(b, d.Process.Pid)-before[name])/minute.Seconds(), "wakeups/s-"+name)
	}
	b.ReportMetric(0, "ns/op")
}

func TestSendingAndDirectDeliveryWriteNothing(t *testing.T) {
	t.Parallel()
	modem := hostModem(t, simulator.Config{})
	requests := modem.requests()
	d := startDaemon(t, "--device", modem.link)
	c := open(t, d.link, "AT+CNMI=2,2")
	watch, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	must(t, err)
	defer unix.Close(watch)
	_, err = unix.InotifyAddWatch(watch, d.dir+"/state", unix.IN_CREATE|unix.IN_MODIFY|unix.IN_MOVE)
	must(t, err)
	logged := d.log.String()
	for range 50 {
		c.send(simulator.OwnNumber, "ephemeral")
		c.until("ephemeral\r\n")
	}
	eventually(t, "every ack", func() bool { return modem.Inspect().Accepted == 50 })
	if tty.Poll(watch, unix.POLLIN) != 0 || len(requests(qmi.WMS, wms.RawWrite)) > 0 || d.log.String() != logged {
		t.Error("the state folder, the modem's store or the log was written to")
	}
}
