package visitors

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Process is a running program.
type Process struct {
	ID   int
	Name string
}

func (p Process) String() string { return fmt.Sprintf("%q (process %d)", p.Name, p.ID) }

// Holders lists the other processes that have a node open, as far as this user
// may see them under a root folder, normally "/". The process behind a pty is
// the modem, not a reader, and is left out.
func Holders(root, node string) (holders []Process) {
	if target, err := filepath.EvalSymlinks(node); err == nil {
		node = target
	}
	proc := filepath.Join(root, "proc")
	for _, name := range names(proc) {
		id, err := strconv.Atoi(name)
		dir := filepath.Join(proc, name)
		if err == nil && id != os.Getpid() && reads(dir, node) {
			holders = append(holders, Process{ID: id, Name: nameOf(dir)})
		}
	}
	return holders
}

// OwnName returns what [Holders] would call this process.
func OwnName() string { return nameOf("/proc/self") }

func nameOf(dir string) string {
	name, _ := os.ReadFile(filepath.Join(dir, "comm"))
	return strings.TrimSpace(string(name))
}

// names lists a folder. That of a process may be gone, or closed to this user.
func names(dir string) []string {
	folder, err := os.Open(dir)
	if err != nil {
		return nil
	}
	defer folder.Close()
	found, _ := folder.Readdirnames(0)
	return found
}

func reads(dir, node string) (open bool) {
	for _, fd := range names(dir + "/fd") {
		target, _ := os.Readlink(dir + "/fd/" + fd)
		if target == node {
			open = true
		} else if filepath.Base(target) == "ptmx" && isMaster(dir+"/fdinfo/"+fd, node) {
			return false
		}
	}
	return open
}

func isMaster(fdinfo, slave string) bool {
	info, _ := os.ReadFile(fdinfo)
	return strings.Contains(string(info), "tty-index:\t"+filepath.Base(slave)+"\n")
}
