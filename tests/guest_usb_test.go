package tests

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/qmibackend/qmi"
)

// The two builds of cdc-wdm. The second also gives each modem a node of the WWAN subsystem.
const (
	plainWDM = "cdc-wdm"
	wwanWDM  = "cdc-wdm-wwan"
)

// loadUSB loads the drivers of both ends of two USB ports.
func loadUSB(t *testing.T, wdm string) {
	loadModules(t, "usb-common", "usbcore", "udc-core", "dummy_hcd num=2", "configfs", "libcomposite", "usb_f_fs",
		"mii", "usbnet", "wwan", wdm, "qmi_wwan")
	must(t, mount("configfs", "/sys/kernel/config"))
}

// usbPort is 0 or 1.
type usbPort int

// controller names the device's end of the port.
func (p usbPort) controller() string { return fmt.Sprint("dummy_udc.", p) }

// sysfs is the folder of the port's modem as the host sees it.
func (p usbPort) sysfs() string { return fmt.Sprintf("/sys/bus/usb/devices/%d-1", p+1) }

// node returns the cdc-wdm node of the port's modem, or "" while it has none.
func (p usbPort) node() string {
	found, _ := filepath.Glob(p.sysfs() + "/*/usbmisc/cdc-wdm*")
	for _, folder := range found {
		if node := "/dev/" + filepath.Base(folder); exists(node) {
			return node
		}
	}
	return ""
}

func (p usbPort) awaitDriver(t *testing.T, driver string) {
	t.Helper()
	function := p.sysfs() + ":1.0"
	eventually(t, driver+" to take the modem", func() bool {
		bound, _ := os.Readlink(function + "/driver")
		return filepath.Base(bound) == driver && p.node() != "" && exists(function+"/net")
	})
}

// firstUSBModem loads the drivers, and plugs a QMI modem into port 0.
func firstUSBModem(t *testing.T, wdm string) *usbModem {
	loadUSB(t, wdm)
	return newUSBModem(t, 0)
}

// usbModem is the simulated modem as a USB device: a gadget whose control
// requests this process answers through FunctionFS. It lasts as long as the guest.
//
// It announces each frame once, as the firmware that suffers most from a careless host does.
type usbModem struct {
	*service
	usbPort
	t        *testing.T
	gadget   string // its folder in configfs
	firmware *os.File
	// bus is held while the modem takes no control transfers.
	bus           sync.Mutex
	announcements chan struct{}

	mu      sync.Mutex
	enabled bool
	frames  [][]byte // those that the host has not fetched
}

// maxFrames is more than any test leaves unfetched.
const maxFrames = 4096

// newUSBModem makes a modem for a port, and plugs it in.
func newUSBModem(t *testing.T, port usbPort) *usbModem {
	name := fmt.Sprint("modem", port)
	m := &usbModem{
		service: startSim(t), usbPort: port, t: t, gadget: "/sys/kernel/config/usb_gadget/" + name,
		announcements: make(chan struct{}, maxFrames),
	}
	m.firmware = openFile(t, m.link)

	function := m.gadget + "/functions/ffs." + name
	must(t, errors.Join(os.MkdirAll(function, 0o755), os.Mkdir(m.gadget+"/configs/c.1", 0o755)))
	must(t, os.Symlink(function, m.gadget+"/configs/c.1/qmi"))
	writeSetting(t, m.gadget+"/idVendor", "0x2c7c") // an id that qmi_wwan knows
	writeSetting(t, m.gadget+"/idProduct", "0x0125")

	endpoints := "/tmp/" + name
	must(t, mountFrom(name, "functionfs", endpoints))
	control, err := unix.Open(endpoints+"/ep0", unix.O_RDWR|unix.O_CLOEXEC, 0)
	must(t, err)
	for _, table := range [][]byte{descriptors(), noStrings()} {
		_, err = unix.Write(control, table)
		must(t, err)
	}
	// Without O_NONBLOCK, a write would wait for an unplugged modem's return.
	interrupt, err := unix.Open(endpoints+"/ep1", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	must(t, err)

	go m.serveControl(control)
	go m.announce(interrupt)
	go m.collectFrames()
	m.plug()
	return m
}

// descriptors describes a vendor's interface with an interrupt and two bulk endpoints (Linux, usb/functionfs.h).
func descriptors() []byte {
	const (
		magic            = 3
		fullAndHighSpeed = 3
		count            = 4
	)
	at := func(bulkSize uint16, interval byte) []byte {
		table := qmi.TLV{}.U8(9, 4, 0, 0, 3, 0xFF, 0xFF, 0xFF, 0)
		table = table.U8(7, 5, 0x81, 3).U16(8).U8(interval)
		table = table.U8(7, 5, 0x82, 2).U16(bulkSize).U8(0)
		return table.U8(7, 5, 0x03, 2).U16(bulkSize).U8(0).Value
	}
	body := slices.Concat(words(fullAndHighSpeed, count, count), at(64, 1), at(512, 4))
	return append(words(magic, uint32(8+len(body))), body...)
}

func noStrings() []byte {
	const magic, length = 2, 16
	return words(magic, length, 0, 0)
}

// words returns little-endian 32-bit words.
func words(values ...uint32) []byte {
	var encoded qmi.TLV
	for _, value := range values {
		encoded = encoded.U32(value)
	}
	return encoded.Value
}

// The events of FunctionFS, and the two CDC requests that carry QMI.
const (
	eventUnbind  = 1
	eventEnable  = 2
	eventDisable = 3
	eventSetup   = 4

	sendEncapsulatedCommand = 0
	getEncapsulatedResponse = 1
)

// responseAvailable is the notification that makes the host fetch one frame.
var responseAvailable = []byte{0xA1, 0x01, 0, 0, 0, 0, 0, 0}

// blockSignals keeps signals from the calling goroutine, as each would cancel the transfer under way.
func blockSignals() {
	runtime.LockOSThread()
	all := unix.Sigset_t{}
	for i := range all.Val {
		all.Val[i] = ^all.Val[i]
	}
	if err := unix.PthreadSigmask(unix.SIG_BLOCK, &all, nil); err != nil {
		panic(err)
	}
}

func (m *usbModem) serveControl(ep0 int) {
	blockSignals()
	event := make([]byte, 12)
	for {
		// A read that waits would lock the gadget against an unplug.
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(ep0), Events: unix.POLLIN}}, -1); err != nil {
			continue
		}
		m.bus.Lock()
		_, err := unix.Read(ep0, event)
		switch kind := event[8]; {
		case err != nil:
		case kind == eventSetup:
			m.answerSetup(ep0, event)
		case kind == eventEnable, kind == eventDisable, kind == eventUnbind:
			m.setEnabled(kind == eventEnable)
		}
		m.bus.Unlock()
	}
}

// answerSetup does the data stage of a control transfer. If that fails the host has given up, and knows it.
func (m *usbModem) answerSetup(ep0 int, setup []byte) {
	toHost := setup[0]&0x80 != 0
	request := setup[1]
	data := make([]byte, int(setup[6])|int(setup[7])<<8)
	switch {
	case toHost && request == getEncapsulatedResponse:
		_, _ = unix.Write(ep0, m.nextFrame())
	case toHost:
		_, _ = unix.Read(ep0, nil) // the wrong direction stalls it
	default:
		if n, err := unix.Read(ep0, data); err == nil && request == sendEncapsulatedCommand {
			_, _ = m.firmware.Write(data[:n])
		}
	}
}

// announce sends RESPONSE_AVAILABLE for each frame. Each waits until the host has the node open.
func (m *usbModem) announce(interrupt int) {
	blockSignals()
	for range m.announcements {
		for {
			if _, err := unix.Write(interrupt, responseAvailable); !errors.Is(err, unix.EINTR) { // a suspend interrupts it
				break
			}
		}
	}
}

func (m *usbModem) collectFrames() {
	frames := qmi.NewReader(m.firmware, func(error) {})
	for {
		message, err := frames.Next()
		if err != nil {
			return
		}
		if m.queue(message) {
			m.announcements <- struct{}{}
		}
	}
}

// queue keeps a frame for the host, if there is a host.
func (m *usbModem) queue(message qmi.Message) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.enabled {
		m.frames = append(m.frames, message.Encode())
	}
	return m.enabled
}

func (m *usbModem) nextFrame() []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.frames) == 0 {
		return nil
	}
	frame := m.frames[0]
	m.frames = m.frames[1:]
	return frame
}

// setEnabled follows a change of the USB configuration, which loses the frames that wait.
func (m *usbModem) setEnabled(enabled bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.enabled = enabled
	m.frames = nil
	for {
		select {
		case <-m.announcements:
		default:
			return
		}
	}
}

func (m *usbModem) plug() {
	m.t.Helper()
	writeSetting(m.t, m.gadget+"/UDC", m.controller())
	m.awaitDriver(m.t, "qmi_wwan")
}

// unplug also takes the modem's power, so that it forgets its clients.
func (m *usbModem) unplug() {
	m.t.Helper()
	node := m.node()
	writeSetting(m.t, m.gadget+"/UDC", "")
	eventually(m.t, "the node to go", func() bool { return !exists(node) })
	m.ctl("restart", "--silent")
}

// resetPort resets the modem's USB port. The firmware goes on, and keeps its clients.
func (m *usbModem) resetPort() {
	m.t.Helper()
	const usbdevfsReset = 0x5514
	number, err := os.ReadFile(m.sysfs() + "/devnum")
	must(m.t, err)
	device := openFile(m.t, fmt.Sprintf("/dev/bus/usb/%03d/%03s", m.usbPort+1, strings.TrimSpace(string(number))))
	defer device.Close()
	must(m.t, unix.IoctlSetInt(int(device.Fd()), usbdevfsReset, 0))
}

// fallBehind queues a frame and does not announce it. From then on, the host fetches each answer one request late.
func (m *usbModem) fallBehind() {
	m.queue(qmi.Message{Service: qmi.NAS, Client: qmi.EveryClient, Kind: qmi.Indication, ID: 0x5555})
}
