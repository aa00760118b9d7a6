package phone

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// machine returns a root folder whose /proc shows the given command lines, as processes 1, 2 and so on.
func machine(t *testing.T, commands ...string) string {
	root := t.TempDir()
	for i, command := range commands {
		words := strings.Fields(command)
		folder := filepath.Join(root, "proc", fmt.Sprint(i+1))
		must(t, os.MkdirAll(folder, 0o700))
		must(t, os.WriteFile(folder+"/comm", []byte(filepath.Base(words[0])+"\n"), 0o600))
		must(t, os.WriteFile(folder+"/cmdline", []byte(strings.Join(words, "\x00")+"\x00"), 0o600))
	}
	return root
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestOnlyRmtfsWithDashRMakesTheStoreVolatile(t *testing.T) {
	for command, want := range map[string]bool{
		"/usr/bin/rmtfs -r -P -s":       true,
		"rmtfs -Psr":                    true,
		"rmtfs -o /boot -r":             true,
		"rmtfs -ro/boot":                true,
		"rmtfs -P -s":                   false,
		"rmtfs -s -o/var/lib/rmtfs":     false,
		"rmtfs -s -o /var/lib/rmtfs":    false,
		"rmtfs -S -r":                   false,
		"rmtfs -- -r":                   false,
		"rmtfs":                         false,
		"journalctl -r --unit rmtfs -f": false,
	} {
		if reason, volatile := StoreIsVolatile(machine(t, "init", command), "qrtr://0"); volatile != want || (reason != "") != want {
			t.Errorf("beside %q: %t, %q", command, volatile, reason)
		}
	}
}

func TestHiddenProcessesCountAsRmtfsOnlyForABuiltInModem(t *testing.T) {
	if reason, volatile := StoreIsVolatile(machine(t), "qrtr://0"); !volatile || !strings.Contains(reason, "hidden") {
		t.Errorf("%t, %q", volatile, reason)
	}
	if _, volatile := StoreIsVolatile(machine(t), "sim"); volatile {
		t.Error("the simulated modem is no phone's")
	}
}

func TestAModuleHasItsOwnFlash(t *testing.T) {
	// /dev/null, which is device 1:3, stands for the modem's node.
	for path, want := range map[string]bool{
		"platform/soc@0/4080000.remoteproc/wwan/wwan0/wwan0qmi0":                      true,
		"platform/soc@0/78d9000.usb/ci_hdrc.0/usb1/1-1/1-1:1.4/usbmisc/cdc-wdm0":      false,
		"platform/soc@0/1c10000.pcie/pci0002:00/0002:01:00.0/mhi0/wwan/wwan0/wwan0q0": false,
	} {
		root := machine(t, "init", "rmtfs -r")
		target := filepath.Join(root, "sys/devices", path)
		must(t, errors.Join(os.MkdirAll(target, 0o700), os.MkdirAll(root+"/sys/dev/char", 0o700)))
		must(t, os.Symlink(target, root+"/sys/dev/char/1:3"))
		if _, volatile := StoreIsVolatile(root, "/dev/null"); volatile != want {
			t.Errorf("%s: %t", path, volatile)
		}
	}
	root := machine(t, "init", "rmtfs -r")
	must(t, os.MkdirAll(root+"/sys/bus/mhi/devices/mhi0_IPCR", 0o700))
	for device, want := range map[string]bool{"qrtr://0": true, "qrtr://3": false, "/dev/null": false, "/dev/absent": false} {
		if _, volatile := StoreIsVolatile(root, device); volatile != want {
			t.Errorf("%s beside a PCIe module: %t", device, volatile)
		}
	}
}

func TestModemManagerIsFoundByItsName(t *testing.T) {
	if !ModemManagerRuns(machine(t, "init", "/usr/sbin/ModemManager")) || ModemManagerRuns(machine(t, "init", "man ModemManager")) {
		t.Error("wrong process")
	}
}
