// Package phone recognises two things that are usual on Linux phones and that matter to SMS:
// a modem whose own message store is only RAM, and a running ModemManager.
//
// Every function takes the root of the file system, which is "/" except in tests.
package phone

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// What the daemon and the doctor say of a running ModemManager.
const (
	ModemManagerProblem = "running, and takes messages from every modem that it manages"
	ModemManagerAdvice  = "serve with --shared --proxy always (on QRTR, --shared alone), or stop it"
)

// ModemManagerRuns reports whether ModemManager is among the processes that this user can see.
func ModemManagerRuns(root string) bool { return len(commandLines(root, "ModemManager")) > 0 }

// StoreIsVolatile reports whether the modem at a device loses what it stores in "ME" when it restarts, and gives
// the reason. A modem that is part of the phone's chip has no flash of its own. The program rmtfs serves its files,
// and with -r, which is the default of its packages, keeps all changes in memory only.
func StoreIsVolatile(root, device string) (reason string, volatile bool) {
	if !isBuiltIn(root, device) {
		return "", false
	}
	if slices.ContainsFunc(commandLines(root, "rmtfs"), hasReadOnlyOption) {
		return "rmtfs runs with -r, so the modem forgets what it stores at every restart", true
	}
	// If /proc is mounted with hidepid, even the first process is hidden. The guess that loses no message is made then.
	if _, err := os.ReadFile(filepath.Join(root, "proc/1/comm")); err != nil {
		return "other users' processes are hidden, and rmtfs runs with -r by default, so the modem may forget what it stores", true
	}
	return "", false
}

// commandLines returns the arguments, without the first, of each process that runs a program.
func commandLines(root, program string) (lines [][]string) {
	processes, _ := os.ReadDir(filepath.Join(root, "proc"))
	for _, process := range processes {
		if name := process.Name(); name[0] < '0' || name[0] > '9' {
			continue
		}
		folder := filepath.Join(root, "proc", process.Name())
		name, err := os.ReadFile(filepath.Join(folder, "comm"))
		if err != nil || strings.TrimSpace(string(name)) != program {
			continue
		}
		line, _ := os.ReadFile(filepath.Join(folder, "cmdline")) // it may have ended meanwhile
		lines = append(lines, strings.Split(string(line), "\x00")[1:])
	}
	return lines
}

// hasReadOnlyOption reads the arguments of rmtfs as its getopt does. Letters combine, as in -Prs,
// and -o and -S take the rest of the word or else the next word, so -o/var/lib/rmtfs holds no -r.
func hasReadOnlyOption(arguments []string) bool {
	for i := 0; i < len(arguments) && arguments[i] != "--"; i++ {
		letters, isOption := strings.CutPrefix(arguments[i], "-")
		first := strings.IndexAny(letters, "roS")
		switch {
		case !isOption || first < 0:
		case letters[first] == 'r':
			return true
		case first == len(letters)-1:
			i++
		}
	}
	return false
}

// pluggedIn matches the path in sysfs of a device behind a USB or PCI controller.
var pluggedIn = regexp.MustCompile(`/(usb\d+|pci[0-9a-f]+:[0-9a-f]+)/`)

// isBuiltIn reports whether a device leads to a modem on the machine's own chip, as against a module with its own flash.
func isBuiltIn(root, device string) bool {
	if node, isQRTR := strings.CutPrefix(device, "qrtr://"); isQRTR {
		// A PCIe module reaches QRTR through an MHI channel named IPCR. Node 0 is always on the chip.
		channels, _ := filepath.Glob(filepath.Join(root, "sys/bus/mhi/devices/*_IPCR"))
		return node == "0" || len(channels) == 0
	}
	var stat unix.Stat_t
	if unix.Stat(device, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFCHR {
		return false
	}
	number := uint64(stat.Rdev) //nolint:unconvert // it has 32 bits on MIPS
	path, err := filepath.EvalSymlinks(filepath.Join(root, fmt.Sprintf("sys/dev/char/%d:%d", unix.Major(number), unix.Minor(number))))
	return err == nil && !pluggedIn.MatchString(path)
}
