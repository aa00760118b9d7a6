package tests

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"qmitty/qmibackend/qmi"
)

// mbimUSBModem is the simulated modem as an MBIM device on a USB port, for cdc_mbim to drive.
type mbimUSBModem struct {
	*service
	usbPort
	t *testing.T
	// maxTransfer is the longest control transfer that the device declares.
	maxTransfer int
	gadget      *process
}

// usualTransfer is the smallest limit that real modems declare. A listing of a full store takes three fragments then.
const usualTransfer = 512

// newMBIMModem makes a modem for a port, and plugs it in. The flags are for 'qmitty sim'.
func newMBIMModem(t *testing.T, port usbPort, maxTransfer int, flags ...string) *mbimUSBModem {
	loadModules(t, "cdc_ether", "cdc_ncm", "cdc_mbim", "raw_gadget")
	m := &mbimUSBModem{service: startMBIMSim(t, flags...), usbPort: port, t: t, maxTransfer: maxTransfer}
	m.plug()
	return m
}

func (m *mbimUSBModem) plug() {
	m.t.Helper()
	m.ctl("plug")
	m.gadget = start(m.t, role(mbimGadgetRole, m.link, m.controller(), fmt.Sprint(m.maxTransfer)))
	m.awaitDriver(m.t, "cdc_mbim")
}

// unplug also takes the modem's power, so that it comes back closed and without clients.
func (m *mbimUSBModem) unplug() {
	m.t.Helper()
	node := m.node()
	m.gadget.stop(syscall.SIGKILL)
	eventually(m.t, "the node to go", func() bool { return !exists(node) })
	m.ctl("unplug")
}

const mbimGadgetRole = "MBIM gadget"

// mbimGadget passes control transfers between a USB host and the simulator's pty. It uses raw-gadget, as
// FunctionFS refuses CDC's descriptors. It is a process of its own, as only closing the file unplugs it.
type mbimGadget struct {
	raw         rawGadget
	firmware    *os.File
	maxTransfer uint16
	// unfetched holds the fragments that wait for the host, and unannounced a token for each that it has not been told of.
	unfetched   chan []byte
	unannounced chan struct{}
	configured  bool
}

// runMBIMGadget takes the simulator's pty, the name of a USB device controller and the longest control transfer.
func runMBIMGadget(args []string) {
	blockSignals()
	firmware, err := os.OpenFile(args[0], os.O_RDWR|syscall.O_NOCTTY, 0)
	orPanic(err)
	maxTransfer, err := strconv.ParseUint(args[2], 10, 16)
	orPanic(err)
	g := &mbimGadget{
		raw: openRawGadget(args[1]), firmware: firmware, maxTransfer: uint16(maxTransfer),
		unfetched: make(chan []byte, maxFrames), unannounced: make(chan struct{}, maxFrames),
	}
	go g.collectFragments()
	for {
		g.answer(g.raw.nextSetup())
	}
}

func orPanic(err error) {
	if err != nil {
		panic(err)
	}
}

// collectFragments cuts the pty's bytes by the length that each fragment gives in its second word.
func (g *mbimGadget) collectFragments() {
	for {
		start := make([]byte, 8)
		_, err := io.ReadFull(g.firmware, start)
		orPanic(err)
		rest := make([]byte, littleEndian(start[4:])-len(start))
		_, err = io.ReadFull(g.firmware, rest)
		orPanic(err)
		g.unfetched <- slices.Concat(start, rest)
		g.unannounced <- struct{}{}
	}
}

func littleEndian(octets []byte) (value int) {
	for _, octet := range slices.Backward(octets) {
		value = value<<8 | int(octet)
	}
	return value
}

// The requests that cdc_mbim makes besides the two that carry messages (USB 2.0, table 9-4; CDC NCM 1.0, table 6-2).
const (
	getDescriptor    = 0x06
	setConfiguration = 0x09
	getNTBParameters = 0x80
)

// answer does the data stage of a control transfer. If that fails the host has given up, and knows it.
func (g *mbimGadget) answer(s setupPacket) {
	const ntbSize = 16384
	switch {
	case s.toHost && s.isClass && s.request == getEncapsulatedResponse:
		g.raw.reply(s, g.nextFragment())
	case s.toHost && s.isClass && s.request == getNTBParameters:
		g.raw.reply(s, words(0x1001C, ntbSize, 4, 4, ntbSize, 4, 4))
	case s.toHost && !s.isClass && s.request == getDescriptor:
		g.raw.reply(s, g.descriptor(s.value>>8))
	case s.toHost:
		g.raw.reply(s, make([]byte, s.length))
	case s.isClass && s.request == sendEncapsulatedCommand:
		_, err := g.firmware.Write(g.raw.receive(s))
		orPanic(err)
	case s.request == setConfiguration && !g.configured:
		g.configured = true
		go g.announce(g.raw.configure(interruptEndpoint))
		g.raw.receive(s)
	default:
		g.raw.receive(s)
	}
}

func (g *mbimGadget) nextFragment() []byte {
	select {
	case fragment := <-g.unfetched:
		return fragment
	default:
		return nil
	}
}

// announce sends RESPONSE_AVAILABLE for each fragment. Each waits until the host has the node open.
func (g *mbimGadget) announce(endpoint uint16) {
	blockSignals()
	for range g.unannounced {
		g.raw.write(endpoint, responseAvailable)
	}
}

// interruptEndpoint describes the endpoint that carries the announcements.
var interruptEndpoint = []byte{7, 5, 0x85, 3, 64, 0, 4}

// descriptor describes a device with one MBIM function (MBIM 1.0, clause 6).
func (g *mbimGadget) descriptor(kind int) []byte {
	const device, configuration = 1, 2
	switch kind {
	case device:
		return qmi.TLV{}.U8(18, device).U16(0x0200).U8(2, 0, 0, 64).U16(0x1D6B).U16(0x0104).U16(0x0100).U8(0, 0, 0, 1).Value
	case configuration:
		function := slices.Concat(
			[]byte{9, 4, 0, 0, 1, 2, 0x0E, 0, 0}, // the control interface
			[]byte{5, 0x24, 0x00, 0x10, 0x01},    // CDC 1.10
			[]byte{5, 0x24, 0x06, 0, 1},          // the union of the two interfaces
			qmi.TLV{}.U8(12, 0x24, 0x1B).U16(0x0100).U16(g.maxTransfer).U8(16, 128).U16(2048).U8(0).Value,
			interruptEndpoint,
			[]byte{9, 4, 1, 0, 0, 0x0A, 0, 2, 0}, // the data interface, off
			[]byte{9, 4, 1, 1, 2, 0x0A, 0, 2, 0}, // and on, with two bulk endpoints
			[]byte{7, 5, 0x81, 2, 0, 2, 0},
			[]byte{7, 5, 0x02, 2, 0, 2, 0},
		)
		return qmi.TLV{}.U8(9, configuration).U16(uint16(9+len(function))).U8(2, 1, 0, 0xC0, 1).U8(function...).Value
	}
	return nil
}

// rawGadget is an open /dev/raw-gadget (Linux, usb/raw_gadget.h).
type rawGadget int

const (
	rawInit       = 0x41015500
	rawRun        = 0x5501
	rawEventFetch = 0x80085502
	rawEP0Write   = 0x40085503
	rawEP0Read    = 0xC0085504
	rawEPEnable   = 0x40095505
	rawEPWrite    = 0x40085507
	rawConfigure  = 0x5509

	// rawHeader is the size of the fields before the data, in an event and in a transfer alike.
	rawHeader = 8
)

func openRawGadget(controller string) rawGadget {
	const (
		nameSize  = 128
		highSpeed = 3
	)
	fd, err := unix.Open("/dev/raw-gadget", unix.O_RDWR|unix.O_CLOEXEC, 0)
	orPanic(err)
	g := rawGadget(fd)
	settings := make([]byte, 2*nameSize+1)
	copy(settings, "dummy_udc")
	copy(settings[nameSize:], controller)
	settings[2*nameSize] = highSpeed
	_, err = g.ioctl(rawInit, settings)
	orPanic(err)
	_, err = g.ioctl(rawRun, nil)
	orPanic(err)
	return g
}

// ioctl tries again after EINTR, which a suspend causes.
func (g rawGadget) ioctl(request uintptr, argument []byte) (int, error) {
	for {
		result, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(g), request, uintptr(unsafe.Pointer(unsafe.SliceData(argument))))
		switch {
		case errno == 0:
			return int(result), nil
		case !errors.Is(errno, unix.EINTR):
			return 0, errno
		}
	}
}

// setupPacket begins a control transfer (USB 2.0, table 9-2).
type setupPacket struct {
	toHost, isClass bool
	request         byte
	value, length   int
}

func (g rawGadget) nextSetup() setupPacket {
	const controlEvent, setupSize = 2, 8
	for {
		event := slices.Concat(words(0, setupSize), make([]byte, setupSize))
		_, err := g.ioctl(rawEventFetch, event)
		orPanic(err)
		if setup := event[rawHeader:]; event[0] == controlEvent {
			return setupPacket{
				toHost: setup[0]&0x80 != 0, isClass: setup[0]&0x60 == 0x20, request: setup[1],
				value: littleEndian(setup[2:4]), length: littleEndian(setup[6:8]),
			}
		}
	}
}

func rawTransfer(endpoint, flags uint16, data []byte) []byte {
	return qmi.TLV{}.U16(endpoint).U16(flags).U32(uint32(len(data))).U8(data...).Value
}

// reply gives the host as much of data as it has asked for.
func (g rawGadget) reply(s setupPacket, data []byte) {
	const endWithShortPacket = 1
	transfer := rawTransfer(0, endWithShortPacket, data)
	if len(data) >= s.length {
		transfer = rawTransfer(0, 0, data[:s.length])
	}
	_, _ = g.ioctl(rawEP0Write, transfer)
}

// receive takes what the host sends, and so acknowledges the request.
func (g rawGadget) receive(s setupPacket) []byte {
	transfer := rawTransfer(0, 0, make([]byte, s.length))
	n, _ := g.ioctl(rawEP0Read, transfer)
	return transfer[rawHeader : rawHeader+n]
}

// configure enables an endpoint, returns its handle, and completes the device's configuration.
func (g rawGadget) configure(descriptor []byte) uint16 {
	const descriptorSize = 9 // with two fields that only audio has
	handle, err := g.ioctl(rawEPEnable, append(slices.Clone(descriptor), make([]byte, descriptorSize-len(descriptor))...))
	orPanic(err)
	_, err = g.ioctl(rawConfigure, nil)
	orPanic(err)
	return uint16(handle)
}

// write sends on an endpoint. It fails only if a reset of the port cancels the transfer, which loses it on a modem too.
func (g rawGadget) write(endpoint uint16, data []byte) {
	_, _ = g.ioctl(rawEPWrite, rawTransfer(endpoint, 0, data))
}
