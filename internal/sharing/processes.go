package sharing

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Process is a running program.
type Process struct {
	ID   int
	Name string
}

func (p Process) String() string { return fmt.Sprintf("%q (process %d)", p.Name, p.ID) }

// Processes lists the other processes that have a node open, as far as this user
// may see them under a root folder, normally "/". The process behind a pty is
// the modem, not a reader, and is left out.
func Processes(root, node string) (processes []Process) {
	if target, err := filepath.EvalSymlinks(node); err == nil {
		node = target
	}
	proc := filepath.Join(root, "proc")
	self := os.Getpid()
	var scan scanner
	scan.each(proc, func(_ int, name string) {
		id, err := strconv.Atoi(name)
		dir := filepath.Join(proc, name)
		if err == nil && id != self && scan.reads(dir, node) {
			processes = append(processes, Process{ID: id, Name: nameOf(dir)})
		}
	})
	return processes
}

// OwnName returns what [Processes] would call this process.
func OwnName() string { return nameOf("/proc/self") }

func nameOf(dir string) string {
	name, _ := os.ReadFile(filepath.Join(dir, "comm"))
	return strings.TrimSpace(string(name))
}

// scanner goes through /proc by bare system calls and with one buffer, as
// commands wait for it each time that another program closes the device.
type scanner struct{ buffer [unix.PathMax]byte }

// each calls a function for every entry of a folder. It skips a folder that is gone, or closed to this user, as a process's may be.
func (s *scanner) each(path string, handle func(dir int, name string)) {
	dir, err := unix.Open(path, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(dir)
	for {
		n, err := unix.ReadDirent(dir, s.buffer[:])
		if err != nil || n == 0 {
			return
		}
		_, _, names := unix.ParseDirent(s.buffer[:n], -1, nil)
		for _, name := range names {
			handle(dir, name)
		}
	}
}

// reads reports whether a process has a node open, and is not the modem behind it.
func (s *scanner) reads(process, node string) bool {
	var open bool
	var masters []string
	s.each(process+"/fd", func(dir int, fd string) {
		n, err := unix.Readlinkat(dir, fd, s.buffer[:])
		switch {
		case err != nil:
		case string(s.buffer[:n]) == node:
			open = open || SameNode(process+"/fd/"+fd, node)
		case bytes.HasSuffix(s.buffer[:n], []byte("/ptmx")):
			masters = append(masters, process+"/fdinfo/"+fd)
		}
	})
	return open && !slices.ContainsFunc(masters, func(fdinfo string) bool { return isMaster(fdinfo, node) })
}

// SameNode reports whether two paths lead to one node. Equal names do not prove it: one may be a container's.
func SameNode(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

func isMaster(fdinfo, slave string) bool {
	info, _ := os.ReadFile(fdinfo)
	return strings.Contains(string(info), "tty-index:\t"+filepath.Base(slave)+"\n")
}
