package tests

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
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

// The benchmarks take their own samples, of the work and of its floor in turn,
// so that both see the same machine. docs/performance.md has the results.

const submitHex = "0011000B912120550521F30000A70AE8329BFD4697D9EC37"

// copyLoop is the least that a Go program can do with a pty, on one thread like the daemon.
func copyLoop(from, to uintptr, answer string) {
	runtime.GOMAXPROCS(1)
	_ = unix.SetNonblock(int(from), true)
	in, buffer := os.NewFile(from, "in"), make([]byte, 4096)
	for _, err := in.Read(buffer); err == nil; _, err = in.Read(buffer) {
		_, _ = unix.Write(int(to), []byte(answer))
	}
}

func bareResponder([]string) { copyLoop(3, 3, okFramed) }
func bareRelay([]string)     { copyLoop(3, 4, "\r\n+CMT: ,29\r\n"+strings.Repeat("0", 60)+"\r\n") }

// wire is a client that blocks in the kernel, so that Go's scheduler adds nothing to the times.
type wire int

func openWire(b testing.TB, path string, commands ...string) wire {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	must(b, err)
	b.Cleanup(func() { _ = unix.Close(fd) })
	for _, command := range commands {
		wire(fd).roundTrip(command+"\r", okFramed)
	}
	return wire(fd)
}

func (w wire) await(end string) {
	var buffer [8192]byte
	for got := []byte(nil); !bytes.HasSuffix(got, []byte(end)); {
		n, err := unix.Read(int(w), buffer[:])
		if got = append(got[max(0, len(got)-32):], buffer[:max(n, 0)]...); n <= 0 && err != unix.EINTR || bytes.Contains(got, []byte("ERROR")) {
			panic(fmt.Sprintf("%v after %q", err, got))
		}
	}
}

func (w wire) roundTrip(request, end string) time.Duration {
	began := time.Now()
	_, _ = unix.Write(int(w), []byte(request))
	w.await(end)
	return time.Since(began)
}

func (w wire) sendPDU() time.Duration {
	return w.roundTrip("AT+CMGS=23\r", "> ") + w.roundTrip(submitHex+"\x1a", okFramed)
}

func startResponder(b *testing.B) wire {
	master, slave := newPty(b)
	responder := role("responder")
	responder.ExtraFiles = []*os.File{master}
	start(b, responder)
	return openWire(b, slave.Name(), "AT")
}

// compare samples in alternating batches, and prints the medians, the 99th percentiles and the ratio of the medians.
func compare(b *testing.B, batches, batch int, work, floor func() time.Duration) {
	var samples [2][]time.Duration
	for i := range 2 * batches * batch {
		side := i / batch % 2
		samples[side] = append(samples[side], []func() time.Duration{work, floor}[side]())
	}
	var medians [2]float64
	for side, name := range []string{"work", "floor"} {
		slices.Sort(samples[side])
		micros := func(percent int) float64 { return float64(samples[side][len(samples[side])*percent/100]) / 1000 }
		medians[side] = micros(50)
		b.ReportMetric(micros(50), "µs-"+name+"-median")
		b.ReportMetric(micros(99), "µs-"+name+"-p99")
	}
	b.ReportMetric(medians[0]/medians[1], "ratio")
	b.ReportMetric(0, "ns/op")
}

func BenchmarkATToOK(b *testing.B) {
	daemon, bare := openWire(b, startDaemon(b).link, "AT"), startResponder(b)
	compare(b, 100, 200,
		func() time.Duration { return daemon.roundTrip("AT\r", okFramed) },
		func() time.Duration { return bare.roundTrip("AT\r", okFramed) })
}

func BenchmarkSend(b *testing.B) {
	daemon, bare := openWire(b, startDaemon(b, "--device", startSim(b).link).link, "ATE0"), startResponder(b)
	modem := openWire(b, startSim(b).link)
	modem.roundTrip(string(qmi.Message{Transaction: 1, ID: qmi.AllocateClient, TLVs: qmi.TLVs{qmi.NewTLV(1, byte(qmi.WMS))}}.Encode()), "\x05\x01")
	request := string(qmi.Message{Service: qmi.WMS, Client: 1, Transaction: 1, ID: wms.RawSend, TLVs: qmi.TLVs{qmi.NewTLV(1, 6).Long(testkit.Hex(b, submitHex))}}.Encode())
	compare(b, 100, 100, daemon.sendPDU, func() time.Duration {
		return bare.roundTrip("AT\r", okFramed) + bare.roundTrip("AT\r", okFramed) + modem.roundTrip(request, "\x00")
	})
}

// The floor is a bare process that reads the indication from one pty and writes a +CMT to another.
func BenchmarkArrival(b *testing.B) {
	modem, other := hostModem(b, simulator.Config{}), hostModem(b, simulator.Config{})
	daemon := openWire(b, startDaemon(b, "--device", modem.link).link, "ATE0+CNMI=2,2")
	master, slave := newPty(b)
	relay := role("relay")
	relay.ExtraFiles = []*os.File{other.slave, master}
	start(b, relay)
	relayed := openWire(b, slave.Name())
	// Both get the same frame in the same way. The test stands in for the modem's answer to the ack.
	indication := qmi.Message{Service: qmi.WMS, Client: qmi.EveryClient, Kind: qmi.Indication, ID: wms.EventReport,
		TLVs: qmi.TLVs{qmi.NewTLV(0x11, 0).U32(0).U8(6).Long(testkit.Hex(b, "040B912120550521F3000003102030405000 0AE8329BFD4697D9EC37"))}}.Encode()
	var acks atomic.Int64
	modem.tap(nil, func(frame []byte) []byte {
		m, _ := qmi.Decode(frame)
		m.TLVs = qmi.TLVs{qmi.Result(0)}
		acks.Add(1)
		return m.Encode()
	})
	arrive := func(from *hostedModem, to wire) time.Duration {
		time.Sleep(200 * time.Microsecond) // messages come to a machine at rest
		began := time.Now()
		_, _ = from.master.Write(indication)
		to.await("\r\n")
		return time.Since(began)
	}
	compare(b, 50, 50, func() time.Duration { return arrive(modem, daemon) }, func() time.Duration { return arrive(other, relayed) })
	eventually(b, "every ack", func() bool { return acks.Load() >= 50*50 })
}

// listing returns a function that times +CMGL of so many unread messages.
func listing(b *testing.B, count int, latency string, flags ...string) func() time.Duration {
	sim := startSim(b)
	d := startDaemon(b, append(flags, "--device", sim.link)...)
	w := openWire(b, d.link, "ATE0")
	received := 0
	return func() time.Duration {
		sim.ctl("delay", "--latency", "0")
		w.roundTrip("AT+CMGD=1,4\r", okFramed)
		for range count {
			sim.ctl("deliver", strings.Repeat("x", 160))
		}
		received += count
		eventually(b, "the arrivals", func() bool { return strings.Contains(d.ctl("status"), fmt.Sprintf("received %d\n", received)) })
		sim.ctl("delay", "--latency", latency)
		return w.roundTrip("AT+CMGL\r", okFramed)
	}
}

func BenchmarkListing(b *testing.B) {
	compare(b, 7, 1, listing(b, 255, "2ms"), listing(b, 255, "2ms", "--window=1"))
}

func BenchmarkListingTenTimesAsMany(b *testing.B) {
	compare(b, 30, 1, listing(b, 250, "0"), listing(b, 25, "0"))
}

func BenchmarkStart(b *testing.B) {
	sim := startSim(b)
	compare(b, 50, 1, func() time.Duration {
		d, began := newDaemon(b), time.Now()
		d.process = start(b, d.serve("--device", sim.link))
		for unix.Access(d.link, unix.F_OK) != nil {
			_ = unix.Nanosleep(&unix.Timespec{Nsec: 100_000}, nil) // Go's own sleep lasts a millisecond
		}
		openWire(b, d.link, "AT")
		defer d.stop(syscall.SIGTERM)
		return time.Since(began)
	}, func() time.Duration {
		command, began := qmicli(b, sim.link, "--wms-get-routes"), time.Now()
		succeed(b, command)
		return time.Since(began)
	})
}

func BenchmarkSize(b *testing.B) {
	info, err := os.Stat(binary)
	must(b, err)
	b.ReportMetric(float64(info.Size())/(1<<20), "MiB-binary")
	d := startDaemon(b, "--device", startSim(b).link)
	w := openWire(b, d.link, "ATE0")
	for sent := 1; sent <= 100000; sent++ {
		if w.sendPDU(); sent == 5000 || sent == 100000 {
			b.ReportMetric(float64(peakMemory(b, d.Process.Pid))/1024, fmt.Sprint("MiB-peak-after-", sent))
		}
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkIdle counts the times that any thread of the daemon goes back to sleep, over a rescan's minute.
func BenchmarkIdle(b *testing.B) {
	const minute = 65 * time.Second
	daemons := map[string]*service{"alone": startDaemon(b, "--device", startSim(b).link), "with-client": startDaemon(b, "--device", startSim(b).link)}
	openWire(b, daemons["with-client"].link, "AT+CNMI=2,2")
	if os.Geteuid() == 0 && !qmi.ProxyRunning() {
		startProxy(b)
		daemons["behind-proxy"] = startDaemon(b, "--device", startSim(b).link, "--proxy=always")
	}
	sleeps := func() map[string]int {
		counts := map[string]int{}
		for name, d := range daemons {
			threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", d.Process.Pid))
			for _, thread := range threads {
				counts[name] += procField(b, thread, "voluntary_ctxt_switches")
			}
		}
		return counts
	}
	time.Sleep(time.Second)
	before := sleeps()
	time.Sleep(minute)
	for name, after := range sleeps() {
		b.ReportMetric(float64(after-before[name])/minute.Seconds(), "wakeups/s-"+name)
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
