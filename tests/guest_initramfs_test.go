package tests

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/internal/testkit"
)

// Where things are in the guest.
const (
	guestQmitty  = "/usr/bin/qmitty"
	guestUqmi    = "/usr/bin/uqmi"
	guestModules = "/modules"
)

// packing lets the first test pack the initramfs while the others wait.
var packing sync.Mutex

// initramfs returns the file that holds the guest's whole file system.
func initramfs(t *testing.T) string {
	packing.Lock()
	defer packing.Unlock()
	path := filepath.Join(filepath.Dir(binary), "initramfs")
	if exists(path) {
		return path
	}
	self, err := os.Executable()
	must(t, err)
	a := archive{t: t, names: map[string]bool{"/": true}}
	a.addProgram("/init", self)
	a.addProgram(guestQmitty, binary)
	a.addProgram("/usr/bin/qmicli", testkit.Program(t, "qmicli"))
	a.addProgram("/usr/libexec/qmi-proxy", testkit.Program(t, "qmi-proxy"))
	a.addProgram("/usr/bin/mbimcli", testkit.Program(t, "mbimcli"))
	a.addProgram("/usr/libexec/mbim-proxy", testkit.Program(t, "mbim-proxy"))
	for _, name := range []string{"uqmi", "umbim"} {
		if path := openWrtProgram(t, name); path != "" {
			a.addProgram("/usr/bin/"+name, path)
		}
	}
	modules, err := filepath.Glob(filepath.Join(*kernelFolder, "*.ko"))
	must(t, err)
	for _, module := range modules {
		a.addFile(filepath.Join(guestModules, filepath.Base(module)), module)
	}
	a.addEntry("TRAILER!!!", 0, nil)
	must(t, os.WriteFile(path, a.data.Bytes(), 0o644))
	return path
}

// openWrtProgram finds uqmi or umbim, which Debian does not package, on PATH or by its name as a variable in capitals.
// It returns "" if there is none.
func openWrtProgram(t *testing.T, name string) string {
	named := os.Getenv(strings.ToUpper(name))
	path, err := exec.LookPath(cmp.Or(named, name))
	if named != "" {
		must(t, err)
	}
	return path
}

// archive is a cpio archive in the "newc" format (Linux, Documentation/driver-api/early-userspace/buffer-format.rst).
type archive struct {
	t     *testing.T
	data  bytes.Buffer
	names map[string]bool
}

var libraryPath = regexp.MustCompile(`(/\S+) \(0x`)

// addProgram adds a program with the libraries that it needs.
func (a *archive) addProgram(name, source string) {
	a.addFile(name, source)
	needs, _ := exec.Command("ldd", source).Output() // it fails for a static program
	for _, library := range libraryPath.FindAllStringSubmatch(string(needs), -1) {
		a.addFile(library[1], library[1])
	}
}

func (a *archive) addFile(name, source string) {
	content, err := os.ReadFile(source)
	must(a.t, err)
	a.add(name, unix.S_IFREG, content)
}

// add adds a file or folder once, after the folders that hold it.
func (a *archive) add(name string, kind int, content []byte) {
	if !a.names[name] {
		a.names[name] = true
		a.add(filepath.Dir(name), unix.S_IFDIR, nil)
		a.addEntry(name, kind|0o755, content)
	}
}

func (a *archive) addEntry(name string, mode int, content []byte) {
	const links = 1
	a.data.WriteString("070701")
	// Inode, mode, owner, group, links, time, size, four device numbers, the name's size, checksum.
	for _, field := range []int{0, mode, 0, 0, links, 0, len(content), 0, 0, 0, 0, len(name) + 1, 0} {
		fmt.Fprintf(&a.data, "%08X", field)
	}
	for _, part := range [][]byte{[]byte(name + "\x00"), content} {
		a.data.Write(part)
		a.data.Write(padding(a.data.Len()))
	}
}

// padding fills a length up to a multiple of four.
func padding(length int) []byte { return make([]byte, -length&3) }
