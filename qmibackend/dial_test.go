package qmibackend

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"qmitty/qmibackend/qmi"
)

// plug makes a node, and what sysfs says of it, under a root folder.
func plug(t *testing.T, root, node, usbPort, driver string) string {
	port, class, path := filepath.Join(root, "sys/devices", usbPort), filepath.Join(root, "sys/class/usbmisc", node), filepath.Join(root, "dev", node)
	_ = os.RemoveAll(port)
	_ = os.RemoveAll(class)
	if err := errors.Join(
		os.MkdirAll(port, 0o755), os.MkdirAll(class, 0o755), os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, nil, 0o600),
		os.Symlink(port, filepath.Join(class, "device")), os.Symlink("../drivers/"+driver, filepath.Join(port, "driver")),
	); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestChoosingTheOneDevice(t *testing.T) {
	root := t.TempDir()
	for _, step := range []struct{ node, driver, want string }{
		{"", "", "no QMI device found; name one"},
		{"cdc-wdm0", "cdc_mbim", "only MBIM ones (" + root + "/dev/cdc-wdm0)"},
		{"cdc-wdm1", "qmi_wwan", ""},
		{"cdc-wdm2", "qmi_wwan", "several QMI devices (" + root + "/dev/cdc-wdm1, " + root + "/dev/cdc-wdm2)"},
	} {
		if step.node != "" {
			plug(t, root, step.node, step.node, step.driver)
		}
		d, err := newDialer(root, "", ProxyNever)
		if step.want == "" && filepath.Base(d.path) != step.node || step.want != "" && (err == nil || !strings.Contains(err.Error(), step.want)) {
			t.Errorf("with %s: %q, %v", step.node, d.path, err)
		}
	}
	d, _ := newDialer(root, root+"/dev/cdc-wdm0", ProxyNever)
	if _, err := d.dial(); !errors.Is(err, qmi.ErrUnusable) || !strings.Contains(err.Error(), "MBIM") {
		t.Error(err)
	}
}

func TestAReplugIsFollowedToItsNewNumber(t *testing.T) {
	root := t.TempDir()
	first := plug(t, root, "cdc-wdm0", "1-1", "qmi_wwan")
	d, _ := newDialer(root, first, ProxyNever)
	if got, err := d.locate(); got != first {
		t.Fatal(got, err)
	}
	plug(t, root, "cdc-wdm0", "1-2", "qmi_wwan") // another modem takes the old number
	if got, err := d.locate(); err == nil {
		t.Error("took the other modem:", got)
	}
	second := plug(t, root, "cdc-wdm1", "1-1", "qmi_wwan")
	if got, err := d.locate(); got != second {
		t.Error(got, err)
	}
}
