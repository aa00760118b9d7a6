package tests

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/internal/testkit"
	"qmitty/internal/tty"
)

// BenchmarkAT times the shortest command against the floor, a program in C that does the least possible. The client is in
// C as well, because one in Go takes so long itself that it hides the difference.
func BenchmarkAT(b *testing.B) {
	floor, client := compileC(b, "floor"), compileC(b, "client")
	onOneAndAnyCPU(b, func(b *testing.B) {
		master, slave := newPty(b)
		must(b, tty.Control(master, func(fd int) error { return unix.SetNonblock(fd, false) }))
		command := exec.Command(floor)
		command.ExtraFiles = []*os.File{master}
		start(b, command)
		samples := make([][]time.Duration, 2)
		for line := range strings.Lines(succeed(b, exec.Command(client, startDaemon(b, "--init=ATE0").link, slave.Name()))) {
			var port int
			var took time.Duration
			_, err := fmt.Sscan(line, &port, &took)
			must(b, err)
			samples[port] = append(samples[port], took)
		}
		printMedians(b, []string{"qmitty", "the floor"}, samples)
	})
}

// compileC builds a program in testdata, and returns its path.
func compileC(b *testing.B, name string) string {
	program := b.TempDir() + "/" + name
	succeed(b, exec.Command(testkit.Program(b, "cc"), "-O2", "-o", program, "testdata/"+name+".c"))
	return program
}

// onOneAndAnyCPU runs a row twice. On one CPU, as in a small router, a time is the sum of the programs' work.
// On several it also depends on where the kernel wakes each of them, which can outweigh that work.
func onOneAndAnyCPU(b *testing.B, row func(*testing.B)) {
	b.Run("one-cpu", func(b *testing.B) {
		// Programs that this thread starts inherit its CPU. It is never unlocked, so it ends with the row.
		runtime.LockOSThread()
		var allowed, first unix.CPUSet
		must(b, unix.SchedGetaffinity(0, &allowed))
		cpu := 0
		for !allowed.IsSet(cpu) {
			cpu++
		}
		first.Set(cpu)
		must(b, unix.SchedSetaffinity(0, &first))
		row(b)
	})
	b.Run("any-cpu", row)
}
