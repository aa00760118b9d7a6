package relay

import (
	"path/filepath"
	"slices"
	"strings"
)

// needNode are the options that need the real device node: those of MBIM and of
// qmi-proxy, and those of qmicli that look the node up in sysfs.
var needNode = []string{
	"-m", "--mbim", "--device-open-mbim", "--device-open-auto",
	"-p", "--device-open-proxy",
	"-w", "--get-wwan-iface", "-e", "--get-expected-data-format", "-E", "--set-expected-data-format",
	"--link-list", "--link-add", "--link-delete", "--link-delete-all",
}

// deviceOption is where a command line names its device.
type deviceOption struct {
	index  int
	prefix string // what comes before the path in that word
	device string
}

// findDevice reads a command line of uqmi or qmicli. If it does not know the
// form, the program is not relayed, and opens the device itself.
func findDevice(command []string) (option deviceOption, found bool) {
	for i := 1; i < len(command); i++ {
		word := command[i]
		name, _, _ := strings.Cut(word, "=")
		switch {
		case slices.Contains(needNode, name):
			return deviceOption{}, false
		case slices.Contains([]string{"-d", "-sd", "--device"}, word) && i+1 < len(command):
			i++
			option = deviceOption{index: i, device: command[i]}
		case strings.HasPrefix(word, "--device="):
			option = deviceOption{index: i, prefix: "--device=", device: word[len("--device="):]}
		case strings.HasPrefix(word, "-d/"):
			option = deviceOption{index: i, prefix: "-d", device: word[len("-d"):]}
		}
	}
	return option, option.device != ""
}

// redirect returns the command line with a pty in place of the device.
func (o deviceOption) redirect(command []string, pty string) []string {
	const assumeQMI = "--device-open-qmi" // qmicli would ask sysfs what the node speaks
	command = slices.Clone(command)
	command[o.index] = o.prefix + pty
	if strings.HasPrefix(filepath.Base(command[0]), "qmicli") && !slices.Contains(command, assumeQMI) {
		command = slices.Insert(command, 1, assumeQMI)
	}
	return command
}
