package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"qmitty/qmibackend"
)

// machine makes a root folder. A content that starts with "->" makes a link to a folder.
func machine(t *testing.T, files map[string]string) (root string) {
	root = t.TempDir()
	for path, content := range files {
		path = filepath.Join(root, path)
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		if target, isLink := strings.CutPrefix(content, "->"); isLink {
			target = filepath.Join(root, target)
			err = errors.Join(err, os.MkdirAll(target, 0o755), os.Symlink(target, path))
		} else {
			err = errors.Join(err, os.WriteFile(path, []byte(content), 0o644))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestFindingsOnTheHost(t *testing.T) {
	root := machine(t, map[string]string{"dev/wwan0mbim0": "", "proc/77/comm": "ModemManager\n"})
	findings := Run(t.Context(), Target{Root: root, Access: qmibackend.Access{MBIM: qmibackend.MBIMNever}}, sendTo("123"), nil).Findings
	expect(t, findings, "devices", OK, "wwan0mbim0 speaks MBIM")
	expect(t, findings, "devices", Problem, "no QMI device found")
	expect(t, findings, "ModemManager", Warning, "cure: serve with --shared")
	expect(t, findings, sendStep, Problem, "nothing was sent")
}

func TestTwoNodesAreOneModem(t *testing.T) {
	const port = "sys/devices/usb1/1-1/1-1:1.4"
	root := machine(t, map[string]string{
		"dev/cdc-wdm0":                      "",
		"dev/wwan0qmi0":                     "",
		"sys/class/usbmisc/cdc-wdm0/device": "->" + port,
		"sys/class/wwan/wwan0qmi0/device":   "->" + port + "/wwan/wwan0",
		port + "/wwan/wwan0/device":         "->" + port,
		port + "/driver":                    "->sys/bus/usb/drivers/qmi_wwan",
	})
	for _, device := range []string{"", root + "/dev/wwan0qmi0"} {
		result := Run(t.Context(), Target{Root: root, Device: device}, Plan{Record: true}, nil)
		expect(t, result.Findings, "devices", OK, "cdc-wdm0 (also "+root+"/dev/wwan0qmi0) speaks QMI")
		expect(t, result.Findings, "device", Problem, "is not a character device")
		if file := string(result.Report("test").Bytes()); !strings.Contains(file, "# driver    qmi_wwan\n") {
			t.Errorf("the driver of %q is not in:\n%s", device, file)
		}
	}
}
