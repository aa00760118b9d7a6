package sharing

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/tty"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newNode returns a pty that stands for a control node, and the modem's end of it.
func newNode(t *testing.T) (node string, modem *os.File) {
	modem, slave, err := tty.OpenPty()
	must(t, err)
	t.Cleanup(func() {
		_ = modem.Close()
		_ = slave.Close()
	})
	return slave.Name(), modem
}

func openNode(t *testing.T, node string) *os.File {
	file, err := os.OpenFile(node, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func yield(t *testing.T, node string) *Device {
	device := Yield(openNode(t, node)).(*Device)
	t.Cleanup(func() { _ = device.Close() })
	return device
}

// handToProcess leaves a file open in another process only, until that is killed.
func handToProcess(t *testing.T, file *os.File) *exec.Cmd {
	process := exec.Command("sleep", "600")
	process.Stdin = file
	must(t, process.Start())
	must(t, file.Close())
	t.Cleanup(func() { kill(process) })
	return process
}

func kill(process *exec.Cmd) {
	_ = process.Process.Kill()
	_ = process.Wait()
}

func awaitVacancy(t *testing.T, device *Device) {
	t.Helper()
	for others := device.Others(); others.Present; others = device.Others() {
		select {
		case <-others.Changed:
		case <-time.After(20 * time.Second):
			t.Fatal("the device does not become free")
		}
	}
}

func TestAnotherProgramsInputIsLeftToIt(t *testing.T) {
	node, modem := newNode(t)
	device := yield(t, node)
	ours := make(chan string)
	go func() {
		buffer := make([]byte, 64)
		for {
			n, err := device.Read(buffer)
			if err != nil {
				close(ours)
				return
			}
			ours <- string(buffer[:n])
		}
	}()
	for range 100 {
		other := openNode(t, node)
		_, err := modem.WriteString("theirs")
		must(t, err)
		must(t, other.SetReadDeadline(time.Now().Add(20*time.Second)))
		_, err = other.Read(make([]byte, 64))
		must(t, err)
		_, err = modem.WriteString("ours")
		must(t, err)
		must(t, other.Close())
		if got := <-ours; got != "ours" {
			t.Fatalf("read %q", got)
		}
	}
}

func TestAProgramFromBeforeTheStartIsSeen(t *testing.T) {
	node, _ := newNode(t)
	process := handToProcess(t, openNode(t, node))
	device := yield(t, node)
	link := filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(node, link))
	want := []Process{{ID: process.Process.Pid, Name: "sleep"}}
	if got := Processes("/", link); !device.Others().Present || !slices.Equal(got, want) {
		t.Fatalf("%+v by %v, want %v", device.Others(), got, want)
	}
	kill(process)
	awaitVacancy(t, device)
}

func TestANodeOfTheSameNameIsNotOurs(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	node := filepath.Join(dir, "node")
	must(t, os.WriteFile(node, nil, 0o600))
	handToProcess(t, openNode(t, node))
	// This is how /proc shows the removed one, so the new one has the same name.
	namesake := node + " (deleted)"
	must(t, os.WriteFile(namesake, nil, 0o600))
	must(t, os.Remove(node))
	if processes := Processes("/", namesake); len(processes) > 0 {
		t.Error(processes)
	}
}

// inotify merges equal events that nobody has read yet.
func TestMergedEvents(t *testing.T) {
	unread := func(device *Device, steps func()) {
		device.watch.mu.Lock()
		defer device.watch.mu.Unlock()
		steps()
	}
	t.Run("two opens", func(t *testing.T) {
		node, _ := newNode(t)
		device := yield(t, node)
		var process *exec.Cmd
		unread(device, func() {
			passer := openNode(t, node)
			process = handToProcess(t, openNode(t, node))
			must(t, passer.Close())
		})
		device.Others()
		device.watch.confirm()
		if !device.Others().Present {
			t.Fatal("the first close has freed the device")
		}
		kill(process)
		awaitVacancy(t, device)
	})
	t.Run("two closes", func(t *testing.T) {
		node, _ := newNode(t)
		device := yield(t, node)
		device.watch.openTimeout = shortestScanPause // as for root
		first := openNode(t, node)
		device.Others()
		second := openNode(t, node)
		device.Others()
		unread(device, func() {
			must(t, first.Close())
			must(t, second.Close())
		})
		awaitVacancy(t, device)
	})
}

func TestAnUnplugIsNoticedWhileWeYield(t *testing.T) {
	node, modem := newNode(t)
	device := yield(t, node)
	openNode(t, node)
	must(t, modem.Close())
	if _, err := device.Read(make([]byte, 64)); err == nil {
		t.Fatal("the read has succeeded")
	}
}

func BenchmarkProcesses(b *testing.B) {
	for b.Loop() {
		Processes("/", "/dev/cdc-wdm0")
	}
}
