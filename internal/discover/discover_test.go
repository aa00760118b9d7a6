package discover

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"qmitty/qmibackend/qmi"
)

// node is a control node, the USB interface or PCI function that it belongs to, and the driver of that.
type node struct{ name, parent, driver string }

// plug makes a node, and what sysfs says of it, under a root folder.
func plug(t *testing.T, root string, n node) string {
	t.Helper()
	parent := filepath.Join(root, "sys/devices", n.parent)
	class := filepath.Join(root, "sys/class/usbmisc", n.name)
	device := parent
	if strings.HasPrefix(n.name, "wwan") {
		class = filepath.Join(root, "sys/class/wwan", n.name)
		device = filepath.Join(parent, "wwan/wwan0")
	}
	path := filepath.Join(root, "dev", n.name)
	err := errors.Join(
		os.RemoveAll(class), os.RemoveAll(filepath.Join(parent, "driver")),
		os.MkdirAll(device, 0o755), os.MkdirAll(class, 0o755), os.MkdirAll(filepath.Dir(path), 0o755),
		os.WriteFile(path, nil, 0o600),
		os.Symlink(device, filepath.Join(class, "device")),
		os.Symlink("../drivers/"+n.driver, filepath.Join(parent, "driver")),
	)
	if err == nil && strings.Contains(n.parent, ":") {
		err = os.WriteFile(filepath.Join(filepath.Dir(parent), "idVendor"), nil, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestChoosingTheOneModem(t *testing.T) {
	var (
		usb       = node{name: "cdc-wdm1", parent: "1-1/1-1:1.8", driver: "qmi_wwan"}
		twin      = node{name: "wwan0qmi0", parent: "1-1/1-1:1.8", driver: "qmi_wwan"}
		second    = node{name: "cdc-wdm2", parent: "1-1/1-1:1.10", driver: "qmi_wwan"}
		other     = node{name: "cdc-wdm3", parent: "1-2/1-2:1.4", driver: "qmi_wwan_q"}
		mbim      = node{name: "cdc-wdm0", parent: "1-3/1-3:1.0", driver: "cdc_mbim"}
		at        = node{name: "cdc-wdm0", parent: "1-4/1-4:1.1", driver: "huawei_cdc_ncm"}
		pcie      = node{name: "wwan1qmi0", parent: "pci/mhi0", driver: "mhi"}
		pcieMBIM  = node{name: "wwan1mbim0", parent: "pci/mhi0", driver: "mhi"}
		scenarios = map[string]struct {
			nodes    []node
			protocol Protocol
			want     string
		}{
			"none":                {want: "no QMI device found; name one"},
			"AT on cdc-wdm":       {nodes: []node{at}, want: "no QMI device found; name one"},
			"MBIM":                {nodes: []node{mbim}, want: "/dev/cdc-wdm0"},
			"MBIM, never":         {nodes: []node{mbim}, protocol: QMI, want: "no QMI device found, only MBIM ones (/dev/cdc-wdm0)"},
			"QMI, always MBIM":    {nodes: []node{usb}, protocol: MBIM, want: "no MBIM device found"},
			"both, always MBIM":   {nodes: []node{pcie, pcieMBIM}, protocol: MBIM, want: "/dev/wwan1mbim0"},
			"two MBIM modems":     {nodes: []node{mbim, pcieMBIM}, want: "there are several MBIM devices (/dev/cdc-wdm0, /dev/wwan1mbim0)"},
			"QMI beside MBIM":     {nodes: []node{mbim, usb}, want: "/dev/cdc-wdm1"},
			"QMI beside AT":       {nodes: []node{at, usb}, want: "/dev/cdc-wdm1"},
			"both kinds of node":  {nodes: []node{usb, twin}, want: "/dev/cdc-wdm1"},
			"two QMI interfaces":  {nodes: []node{usb, second}, want: "/dev/cdc-wdm1"},
			"PCIe with both":      {nodes: []node{pcie, pcieMBIM}, want: "/dev/wwan1qmi0"},
			"two modems":          {nodes: []node{usb, twin, other}, want: "there are several QMI devices (/dev/cdc-wdm1, /dev/cdc-wdm3)"},
			"USB and PCIe modems": {nodes: []node{usb, pcie}, want: "there are several QMI devices (/dev/cdc-wdm1, /dev/wwan1qmi0)"},
		}
	)
	for name, scenario := range scenarios {
		root := t.TempDir()
		for _, n := range scenario.nodes {
			plug(t, root, n)
		}
		got, err := Choose(Modems(root, scenario.protocol), scenario.protocol)
		if err != nil {
			got = err.Error()
		}
		if got = strings.ReplaceAll(got, root, ""); !strings.HasPrefix(got, scenario.want) {
			t.Errorf("%s: got %q, want %q", name, got, scenario.want)
		}
	}
}

func track(t *testing.T, root, path string, protocol Protocol) *Tracker {
	t.Helper()
	tracker, err := Track(root, path, protocol)
	if err != nil {
		t.Fatal(err)
	}
	return tracker
}

func TestWhatANamedNodeSpeaks(t *testing.T) {
	for _, c := range []struct {
		driver   string
		protocol Protocol
		mbim     bool
		refusal  string
	}{
		{driver: "qmi_wwan"},
		{driver: "cdc_mbim", mbim: true},
		{driver: "qmi_wwan", protocol: MBIM, mbim: true},
		{driver: "cdc_mbim", protocol: QMI, refusal: "speaks MBIM"},
		{driver: "huawei_cdc_ncm", refusal: "the driver huawei_cdc_ncm"},
	} {
		root := t.TempDir()
		path := plug(t, root, node{name: "cdc-wdm0", parent: "1-1/1-1:1.0", driver: c.driver})
		got, err := track(t, root, path, c.protocol).Locate()
		if got.MBIM != c.mbim || errors.Is(err, qmi.ErrUnusable) != (c.refusal != "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
}

func TestAReplugIsFollowedOnTheKindOfNodeThatWasNamed(t *testing.T) {
	for _, c := range []struct{ driver, named, twin, renumbered string }{
		{"qmi_wwan", "cdc-wdm0", "wwan0qmi0", "cdc-wdm1"},
		{"qmi_wwan", "wwan0qmi0", "cdc-wdm0", "wwan1qmi0"},
		{"cdc_mbim", "cdc-wdm0", "wwan0mbim0", "cdc-wdm1"},
		{"mhi", "wwan0mbim0", "wwan0qmi0", "wwan1mbim0"},
	} {
		root := t.TempDir()
		plug(t, root, node{name: c.twin, parent: "1-1/1-1:1.4", driver: c.driver})
		first := plug(t, root, node{name: c.named, parent: "1-1/1-1:1.4", driver: c.driver})
		tracker := track(t, root, first, Either)
		for range 2 {
			if got, err := tracker.Locate(); got.Path != first {
				t.Errorf("%+v: got %+v, %v", c, got, err)
			}
		}
		plug(t, root, node{name: c.named, parent: "1-2/1-2:1.4", driver: c.driver})
		if got, err := tracker.Locate(); err == nil {
			t.Errorf("%+v: took %s, though another modem has the name and ours has only its other node", c, got.Path)
		}
		second := plug(t, root, node{name: c.renumbered, parent: "1-1/1-1:1.4", driver: c.driver})
		if got, err := tracker.Locate(); got.Path != second {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
}
