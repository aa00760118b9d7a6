package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"qmitty/internal/claim"
	"qmitty/internal/control"
)

// demoStateDirs returns the state folder of 'make run', as seen from the checkout and from build/qmitty.
func demoStateDirs() []string {
	dirs := []string{"build/state"}
	if program, err := os.Executable(); err == nil {
		dirs = append(dirs, filepath.Join(filepath.Dir(program), "state"))
	}
	return dirs
}

// serviceStateDirs returns the state folders of systemd's instances and of OpenWrt's.
func serviceStateDirs() (dirs []string) {
	for _, parent := range []string{"/var/lib/qmitty", "/etc/qmitty"} {
		entries, err := os.ReadDir(parent)
		if err != nil {
			continue
		}
		for _, entry := range entries {
			dirs = append(dirs, filepath.Join(parent, entry.Name()))
		}
	}
	return dirs
}

// findDaemon chooses a state folder: the first preferred one in which a daemon answers, or else the only other one
// in which a daemon does. If none answers, it returns the first preferred folder, so that the caller's error can name it.
func findDaemon(preferred, others []string) (string, error) {
	if i := slices.IndexFunc(preferred, daemonAnswers); i >= 0 {
		return preferred[i], nil
	}
	var found []string
	for _, dir := range others {
		if daemonAnswers(dir) {
			found = append(found, dir)
		}
	}
	switch len(found) {
	case 0:
		return preferred[0], nil
	case 1:
		return found[0], nil
	}
	return "", usageError{fmt.Errorf("several daemons are running; choose with --state-dir from %s", strings.Join(found, ", "))}
}

func daemonAnswers(stateDir string) bool {
	conn, err := claim.Dial(control.SocketIn(stateDir))
	if err != nil {
		return false
	}
	conn.Close()
	return true
}
