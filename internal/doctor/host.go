package doctor

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"qmitty/internal/discover"
	"qmitty/internal/phone"
	"qmitty/internal/report"
	"qmitty/internal/sharing"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// host examines the machine: its devices, their permissions, and the programs that use them.
type host struct {
	Target
	*collector
	modems []discover.Modem
}

// examine checks the machine, and returns the daemon that serves the modem. If there
// is no such daemon and no problem, it sets h.Modem.Dial, so that the doctor can open the modem itself.
func (h *host) examine(ctx context.Context) *daemon {
	daemons := findDaemons(h.Daemons)
	simulated := h.Modem.Dial != nil
	if !simulated {
		h.checkDevices(daemons)
		h.checkOtherPrograms()
	}
	if !h.findings.Works() {
		return nil
	}
	for _, d := range daemons {
		if h.sameModem(d.device, h.Device) {
			h.add("daemon", fine("qmitty is serving this modem, and was asked about it"))
			h.checkVolatileStore(d)
			h.checkSendingFlags()
			return d
		}
	}
	if !simulated {
		h.checkVolatileStore(nil)
		h.checkAccess(ctx)
	}
	return nil
}

// checkSendingFlags warns that a daemon's self-test will not try what --format or --ims asks for.
func (h *host) checkSendingFlags() {
	choosesFormat := h.Modem.Format != "" && h.Modem.Format != qmibackend.FormatAuto
	if choosesFormat || h.Modem.IMS != wms.IMSUnstated {
		h.add("flags", warning("--format and --ims have no effect, as the daemon sends with its own", "stop the daemon to try others"))
	}
}

// checkDevices lists the modems and, if no device was named, chooses one.
func (h *host) checkDevices(daemons []*daemon) {
	protocol := discover.ProtocolFor(string(h.Access.MBIM))
	h.modems = discover.Modems(h.Root, protocol)
	for _, modem := range h.modems {
		h.add("devices", describeModem(modem))
	}
	if h.Device != "" {
		return
	}
	device, err := discover.Choose(h.modems, protocol)
	switch {
	case len(daemons) == 1:
		h.Device = cmp.Or(daemons[0].device, device)
		daemons[0].device = h.Device // A daemon that has never connected to its modem can best say why.
	case err != nil:
		h.add("devices", failure(err))
	default:
		h.Device = device
	}
}

func describeModem(modem discover.Modem) Finding {
	name := modem.Devices[0]
	if others := modem.Devices[1:]; len(others) > 0 {
		name += " (also " + strings.Join(others, ", ") + ")"
	}
	switch {
	case modem.MBIM:
		return fine(name + " speaks MBIM")
	case isQRTR(name):
		return fine(name + " offers WMS")
	}
	return fine(name + " speaks QMI")
}

func isQRTR(device string) bool { return strings.HasPrefix(device, "qrtr://") }

// sameModem reports whether two names lead to one modem, perhaps by different nodes.
func (h *host) sameModem(a, b string) bool {
	if a == b || resolve(a) == resolve(b) {
		return true
	}
	return slices.ContainsFunc(h.modems, func(modem discover.Modem) bool {
		return slices.Contains(modem.Devices, resolve(a)) && slices.Contains(modem.Devices, resolve(b))
	})
}

func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return path
}

// proxy returns the proxy that serves the device's protocol.
func (h *host) proxy() sharing.Proxy {
	isMBIM := func(node qmi.Device) bool { return node.MBIM && node.Path == resolve(h.Device) }
	if h.Access.MBIM == qmibackend.MBIMAlways || slices.ContainsFunc(qmi.Discover(h.Root), isMBIM) {
		return sharing.MBIMProxy
	}
	return sharing.QMIProxy
}

func (h *host) checkOtherPrograms() {
	if proxy := h.proxy(); proxy.Running() {
		h.add(string(proxy), fine("running"))
	} else {
		h.add(string(proxy), fine("not running"))
	}
	if phone.ModemManagerRuns(h.Root) {
		h.add("ModemManager", warning(phone.ModemManagerProblem, phone.ModemManagerAdvice))
	} else {
		h.add("ModemManager", fine("not running"))
	}
}

// checkAccess finds out whether this process can have the modem to itself.
func (h *host) checkAccess(ctx context.Context) {
	if !isQRTR(h.Device) {
		h.checkNode(ctx)
	}
	dial, err := h.Access.NewDialer(h.Device)
	if err != nil {
		h.add("device", failure(err))
	}
	h.Modem.Dial = dial
}

func (h *host) checkNode(ctx context.Context) {
	if err := qmi.CheckDevice(h.Device); err != nil {
		h.add("device", failure(err))
		return
	}
	proxied := h.Access.Proxy != qmibackend.ProxyNever && h.proxy().Running()
	if unix.Access(h.Device, unix.R_OK|unix.W_OK) != nil && !proxied {
		h.add("permissions", problem("this user may not open "+h.Device, "join the group that owns it, or install qmitty's udev rule"))
		return
	}
	h.add("permissions", fine("this user can reach "+h.Device))
	h.add("readers", h.checkReaders(ctx, proxied))
}

// facts describes the machine for a report, without its host name.
func (h *host) facts() []report.Fact {
	kernel := "unknown"
	var system unix.Utsname
	if unix.Uname(&system) == nil {
		kernel = fmt.Sprintf("%s %s", unix.ByteSliceToString(system.Release[:]), unix.ByteSliceToString(system.Machine[:]))
	}
	return []report.Fact{{Name: "kernel", Value: kernel}, {Name: "driver", Value: h.driver()}}
}

func (h *host) driver() string {
	if isQRTR(h.Device) {
		return "qrtr"
	}
	node := filepath.Base(resolve(h.Device))
	// A WWAN port's parent is its modem's WWAN device, which has no driver of its own.
	for _, link := range []string{"usbmisc/" + node + "/device/driver", "wwan/" + node + "/device/device/driver"} {
		if driver, err := os.Readlink(filepath.Join(h.Root, "sys/class", link)); err == nil {
			return filepath.Base(driver)
		}
	}
	return "none known"
}
