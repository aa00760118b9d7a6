package relay

import (
	"strings"
	"testing"
)

func TestTheDeviceIsReplaced(t *testing.T) {
	const unchanged = ""
	for given, want := range map[string]string{
		"uqmi -s -d /dev/m -t 1000 --get-imei":        "uqmi -s -d PTY -t 1000 --get-imei",
		"uqmi -sd /dev/m --sync":                      "uqmi -sd PTY --sync",
		"uqmi -d/dev/m --sync":                        "uqmi -dPTY --sync",
		"uqmi --sync --device /dev/m":                 "uqmi --sync --device PTY",
		"uqmi -d /dev/old --device=/dev/m":            "uqmi -d /dev/old --device=PTY",
		"/usr/bin/qmicli -d /dev/m --dms-noop":        "/usr/bin/qmicli --device-open-qmi -d PTY --dms-noop",
		"qmicli -d /dev/m --device-open-qmi":          "qmicli -d PTY --device-open-qmi",
		"uqmi":                                        unchanged,
		"uqmi -d":                                     unchanged,
		"uqmi --device=":                              unchanged,
		"uqmi -m -d /dev/m":                           unchanged,
		"qmicli -d /dev/m -p --dms-noop":              unchanged,
		"qmicli -d /dev/m --link-add=iface=wwan0":     unchanged,
		"qmicli -d /dev/m --get-expected-data-format": unchanged,
	} {
		command := strings.Fields(given)
		got := unchanged
		if option, found := findDevice(command); found && option.device == "/dev/m" {
			got = strings.Join(option.redirect(command, "PTY"), " ")
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", given, got, want)
		}
	}
}
