package doctor

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"qmitty/internal/control"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// Patient says what to look at.
type Patient struct {
	// Root is "/", except in tests.
	Root string
	// Device may be empty, for the one QMI device present.
	Device string
	Proxy  qmibackend.Proxy
	// Modem is how to reach it, if Dial is set already.
	Modem qmibackend.Config
	// Daemon reaches the qmitty that may be using it.
	Daemon control.Handler
}

// Run looks at the machine and then, if that can be done safely, at the modem.
func Run(p Patient) (r Report) {
	processes := listProcesses(p.Root)
	if p.Modem.Dial == nil {
		r.checkDevices(&p)
		r.checkNeighbours(processes)
	}
	if !r.Works() {
		return r
	}
	if r.askDaemon(p) {
		return r
	}
	if p.Modem.Dial == nil {
		if !strings.HasPrefix(p.Device, "qrtr://") {
			r.checkNode(p, processes)
		}
		var err error
		if p.Modem.Dial, err = qmibackend.NewDialer(p.Device, p.Proxy); err != nil {
			r.fail("device", err)
		}
	}
	if !r.Works() {
		return r
	}
	p.Modem.Passive = true
	modem := qmibackend.Start(p.Modem)
	defer modem.Close()
	<-modem.Tried()
	return append(r, Examine(modem)...)
}

// fail records an error that carries its own cure after a semicolon.
func (r *Report) fail(check string, err error) {
	detail, cure, _ := strings.Cut(err.Error(), "; ")
	r.add(check, Problem, detail, cure)
}

func (r *Report) checkDevices(p *Patient) {
	var usable []string
	for _, device := range qmi.Discover(p.Root) {
		if device.MBIM {
			r.add("devices", Warning, device.Path+" is in MBIM mode", `switch the modem to QMI with its maker's command (Quectel: AT+QCFG="usbnet",0)`)
		} else {
			usable = append(usable, device.Path)
			r.ok("devices", device.Path+" speaks QMI")
		}
	}
	switch {
	case p.Device != "":
	case len(usable) == 1:
		p.Device = usable[0]
	case len(usable) == 0:
		r.add("devices", Problem, "no QMI device found", "plug the modem in and load qmi_wwan; on a phone or a PCIe modem, try --device qrtr://0")
	default:
		r.add("devices", Problem, "there are several", "choose one with --device")
	}
}

func (r *Report) checkNeighbours(processes []process) {
	r.ok("qmi-proxy", map[bool]string{true: "running", false: "not running"}[qmi.ProxyRunning()])
	for _, p := range processes {
		if p.name == "ModemManager" {
			r.add("ModemManager", Warning, "running, and takes messages from every modem that it manages", "serve with --shared --proxy always, or stop it")
			return
		}
	}
	r.ok("ModemManager", "not running")
}

// askDaemon has a daemon that serves this device do the examining.
func (r *Report) askDaemon(p Patient) bool {
	var status struct{ Modem struct{ Device string } }
	text, err := p.Daemon([]string{"status", "--json"})
	if err != nil || json.Unmarshal([]byte(text), &status) != nil {
		return false
	}
	served, _, _ := strings.Cut(status.Modem.Device, " through ")
	if served != p.Device && resolve(served) != resolve(p.Device) {
		return false
	}
	var findings Report
	if text, err = p.Daemon([]string{RequestName}); err != nil || json.Unmarshal([]byte(text), &findings) != nil {
		return false
	}
	r.ok("daemon", "qmitty is serving this modem, and was asked about it")
	*r = append(*r, findings...)
	return true
}

func resolve(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	path, _ = filepath.Abs(path)
	return path
}

func (r *Report) checkNode(p Patient, processes []process) {
	proxied := p.Proxy != qmibackend.ProxyNever && qmi.ProxyRunning()
	if err := qmi.CheckDevice(p.Device); err != nil {
		r.fail("device", err)
		return
	}
	if unix.Access(p.Device, unix.R_OK|unix.W_OK) != nil && !proxied {
		r.add("permissions", Problem, "this user may not open "+p.Device, "join the group that owns it, or install qmitty's udev rule")
		return
	}
	r.ok("permissions", "this user can reach "+p.Device)
	for _, other := range processes {
		if other.reads(resolve(p.Device)) && (other.name != "qmi-proxy" || !proxied) {
			r.add("readers", Problem, fmt.Sprintf("%q (process %d) has the device open, and two readers take each other's replies", other.name, other.id),
				"stop it, or put both behind qmi-proxy; if it is a qmitty, give its --state-dir")
			return
		}
	}
	r.ok("readers", "no other process that this user can see reads the device")
}

type process struct {
	id        int
	name, dir string
}

func listProcesses(root string) (processes []process) {
	dirs, _ := filepath.Glob(filepath.Join(root, "proc/[0-9]*"))
	for _, dir := range dirs {
		id, _ := strconv.Atoi(filepath.Base(dir))
		if name, err := os.ReadFile(filepath.Join(dir, "comm")); err == nil && id != os.Getpid() {
			processes = append(processes, process{id, strings.TrimSpace(string(name)), dir})
		}
	}
	return processes
}

// reads reports whether a process has a node open, and is not the modem behind a pty.
func (p process) reads(node string) (open bool) {
	fds, _ := os.ReadDir(filepath.Join(p.dir, "fd"))
	for _, fd := range fds {
		target, _ := os.Readlink(filepath.Join(p.dir, "fd", fd.Name()))
		if open = open || target == node; filepath.Base(target) == "ptmx" {
			info, _ := os.ReadFile(filepath.Join(p.dir, "fdinfo", fd.Name()))
			if strings.Contains(string(info), "tty-index:\t"+filepath.Base(node)+"\n") {
				return false
			}
		}
	}
	return open
}
