package tests

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"qmitty/blockmode"
	"qmitty/internal/tty"
	"qmitty/pdumode"
)

// soakMode names a way in which a client of the soak takes messages.
type soakMode string

const (
	textAcknowledged soakMode = "text, acknowledged"
	textStored       soakMode = "text, stored"
	pduAcknowledged  soakMode = "PDU, acknowledged"
	pduRead          soakMode = "PDU, read"
	inBlocks         soakMode = "block"
	pollByIndex      soakMode = "poll, delete by index"
	pollByStatus     soakMode = "poll, delete what is read"
	pollAndDie       soakMode = "poll, die one message into the listing"
	textFlushing     soakMode = "text, read, flush before each command"
	ackFlushing      soakMode = "text, acknowledged, flush before each command"
	pollAndReopen    soakMode = "poll, restore the terminal, close and reopen"
	pollByShell      soakMode = "poll as echo and cat do"
)

// habit is what a client in a soakMode does.
type habit struct {
	setup, list  string
	pdu          bool
	acknowledges bool
	// polls says that it lists all the time, and only what is unread.
	polls    bool
	readSize int
	// flushes says that it clears its input before each command, as many pyserial programs do.
	flushes bool
}

const (
	listAllText = `+CMGL="ALL"`
	listAllPDUs = "+CMGL=4"
	listUnread  = `+CMGL="REC UNREAD"`
)

// Pollers read little at a time, so that a kill finds them in the middle of a listing.
var habits = map[soakMode]habit{
	textAcknowledged: {setup: "+CMGF=1;+CSMS=1;+CNMI=2,2", list: listAllText, acknowledges: true, readSize: 8192},
	textStored:       {setup: "+CMGF=1;+CNMI=2,1", list: listAllText, readSize: 8192},
	pduAcknowledged:  {setup: "+CSMS=1;+CNMI=2,2", list: listAllPDUs, pdu: true, acknowledges: true, readSize: 8192},
	pduRead:          {setup: "+CNMI=2,2", list: listAllPDUs, pdu: true, readSize: 8192},
	inBlocks:         {readSize: 8192},
	pollByIndex:      {setup: "+CMGF=1", list: listUnread, polls: true, readSize: 100},
	pollByStatus:     {setup: "+CMGF=1", list: listUnread, polls: true, readSize: 100},
	pollAndDie:       {setup: "+CMGF=1", list: listUnread, polls: true, readSize: 1},
	textFlushing:     {setup: "+CMGF=1;+CNMI=2,2", list: listAllText, flushes: true, readSize: 8192},
	ackFlushing:      {setup: "+CMGF=1;+CSMS=1;+CNMI=2,2", list: listAllText, acknowledges: true, flushes: true, readSize: 8192},
	pollAndReopen:    {setup: "+CMGF=1", list: listUnread, polls: true, readSize: 8192},
	pollByShell:      {setup: "+CMGF=1", list: listUnread, polls: true, readSize: 8192},
}

// killSignal is SIGKILL, unless a message is the client's as soon as it has read it. Then no modem could
// make up for a kill between the read and the record, and SIGUSR1 has the client kill itself before its next read.
func (m soakMode) killSignal() syscall.Signal {
	if m == pduRead || m == textFlushing || habits[m].polls {
		return syscall.SIGUSR1
	}
	return syscall.SIGKILL
}

type soakPort interface {
	io.ReadWriteCloser
	syscall.Conn
	SetReadDeadline(time.Time) error
}

// soaker is a client of the soak, a process of its own so that it can be killed. It
// writes "try N" before a send, "sent N" after one, and "got TEXT" before it
// acknowledges or deletes.
type soaker struct {
	habit
	path        string
	port        soakPort
	mode        soakMode
	next, quota int
	die         chan os.Signal

	pending   []byte
	lines     []string
	inBody    bool
	owed      bool
	announced bool
}

// orDie ends a client that cannot work.
func orDie[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func openSoakPort(path string) (soakPort, error) {
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeSocket != 0 {
		return net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
	}
	return os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY, 0)
}

// soakClient takes a port, a mode, the number of its first send, and how many are to succeed.
func soakClient(args []string) {
	s := &soaker{
		path: args[0], port: orDie(openSoakPort(args[0])), mode: soakMode(args[1]), habit: habits[soakMode(args[1])],
		next: orDie(strconv.Atoi(args[2])), quota: orDie(strconv.Atoi(args[3])), die: make(chan os.Signal, 1),
	}
	signal.Notify(s.die, syscall.SIGUSR1)
	// The answers to a killed predecessor may come first.
	lines, _ := s.command("\x1b\x1bAT&FE0+GCAP\r")
	for !strings.Contains(strings.Join(lines, ""), "+GCAP:") {
		lines, _ = s.command("")
	}
	s.command("AT+CNMA;\r")
	s.owed = false
	if s.mode == inBlocks {
		s.runBlock()
	}
	s.command("AT" + s.setup + "\r")
	fmt.Println("ready")
	for round := 0; ; round++ {
		s.stepAT(round)
	}
}

func report(pdu pdumode.PDU) {
	message := orDie(pdumode.Decode(pdu.TPDU(), pdumode.ToMobile))
	deliver, _ := message.(pdumode.Deliver)
	fmt.Println("got", deliver.Data.Text())
}

func killSelf() { log.Fatal(syscall.Kill(os.Getpid(), syscall.SIGKILL)) }

// endWithDaemon ends the client if its port has failed, which means that the daemon has been killed.
func endWithDaemon(err error) {
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		os.Exit(0)
	}
}

// pump reads once and reports every message in it.
func (s *soaker) pump(wait time.Duration) {
	if len(s.die) > 0 {
		killSelf()
	}
	buffer := make([]byte, s.readSize)
	endWithDaemon(s.port.SetReadDeadline(time.Now().Add(wait)))
	n, err := s.port.Read(buffer)
	endWithDaemon(err)
	s.pending = append(s.pending, buffer[:n]...)
	for {
		line, rest, whole := bytes.Cut(s.pending, []byte("\r\n"))
		if !whole {
			break
		}
		s.pending = rest
		s.take(string(line))
	}
	if string(s.pending) == "> " {
		s.pending = nil
		s.lines = append(s.lines, "> ")
	}
}

func (s *soaker) take(line string) {
	if pdu, err := hex.DecodeString(line); s.inBody && err == nil {
		report(pdu)
	} else if s.inBody {
		fmt.Println("got", line)
	}
	if s.inBody && s.mode == pollAndDie {
		time.Sleep(100 * time.Millisecond) // the fault itself: a daemon that marks too early has the time to
		killSelf()
	}
	isDelivery := strings.HasPrefix(line, "+CMT: ")
	s.inBody = isDelivery || strings.HasPrefix(line, "+CMGL: ")
	s.owed = s.owed || isDelivery && s.acknowledges
	s.announced = s.announced || strings.HasPrefix(line, "+CMTI")
	s.lines = append(s.lines, line)
}

// command returns the lines up to a prompt or a final result, and whether that was no error.
func (s *soaker) command(text string) (lines []string, ok bool) {
	if s.flushes && len(s.pending) == 0 && !s.inBody {
		endWithDaemon(tty.Control(s.port, func(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) }))
	}
	_, err := io.WriteString(s.port, text)
	endWithDaemon(err)
	return s.result()
}

// reopen closes the port and opens it again at once. If restore is set, it first sets the terminal with TCSAFLUSH.
func (s *soaker) reopen(restore bool) {
	if restore {
		_ = tty.Control(s.port, func(fd int) error { // This fails on a socket, which has no settings.
			settings, err := unix.IoctlGetTermios(fd, unix.TCGETS)
			if err != nil {
				return err
			}
			return unix.IoctlSetTermios(fd, unix.TCSETSF, settings)
		})
	}
	s.port.Close()
	var err error
	s.port, err = openSoakPort(s.path)
	endWithDaemon(err)
}

func (s *soaker) result() (lines []string, ok bool) {
	for {
		for len(s.lines) == 0 {
			s.pump(10 * time.Millisecond)
		}
		line := s.lines[0]
		s.lines = s.lines[1:]
		lines = append(lines, line)
		if failed := strings.Contains(line, "ERROR"); failed || line == "OK" || line == "> " {
			return lines, !failed
		}
	}
}

// send sends the next number, and never the same one twice.
func (s *soaker) send(by func(text string, pdu pdumode.PDU) bool) {
	text := fmt.Sprint("out ", s.next)
	coding, payload := pdumode.EncodeText(text)
	to := pdumode.Address{Type: 129, Value: "123"}
	submit := pdumode.Submit{First: pdumode.TypeSubmit, To: to, Data: pdumode.NewUserData(coding, nil, payload)}
	fmt.Println("try", s.next)
	if by(text, pdumode.NewPDU(pdumode.Address{}, submit.Encode())) {
		fmt.Println("sent", s.next)
		s.quota--
	} else {
		time.Sleep(20 * time.Millisecond)
	}
	s.next++
}

func (s *soaker) stepAT(round int) {
	if s.owed && !s.inBody {
		s.owed = false
		s.command("AT+CNMA\r")
	}
	pollDue := s.polls && (s.quota <= 0 || round%5 == 0)
	if s.announced || pollDue || round%100 == 0 {
		s.announced = false
		s.collect()
	}
	switch {
	case s.quota > 0:
		s.send(s.sendAT)
	case !s.owed || s.inBody:
		s.pump(2 * time.Millisecond)
	}
}

// collect lists the stored messages, which reports them, and then deletes them.
func (s *soaker) collect() {
	lines := s.listMessages()
	if s.polls {
		time.Sleep(2 * time.Millisecond) // for filing them, while the other port and the network go on
	}
	if s.polls && s.mode != pollByIndex {
		s.command("AT+CMGD=1,1\r")
		return
	}
	for _, line := range lines {
		var index int
		if _, err := fmt.Sscanf(line, "+CMGL: %d", &index); err == nil {
			s.command(fmt.Sprintf("AT+CMGD=%d\r", index))
		}
	}
}

func (s *soaker) listMessages() (lines []string) {
	list := `AT+CPMS="MT";` + s.list + "\r"
	switch s.mode {
	case pollByShell:
		_, err := io.WriteString(s.port, list)
		endWithDaemon(err)
		s.reopen(false)
		lines, _ = s.result()
	case pollAndReopen: // The second listing shows again whatever the first has not marked.
		s.command(list)
		s.reopen(true)
		lines, _ = s.command(list)
	default:
		lines, _ = s.command(list)
	}
	return lines
}

func (s *soaker) sendAT(body string, pdu pdumode.PDU) bool {
	parameter := `"123"`
	if s.pdu {
		parameter = fmt.Sprint(len(pdu.TPDU()))
		body = pdu.Hex()
	}
	_, ok := s.command("AT+CMGS=" + parameter + "\r")
	if ok {
		_, ok = s.command(body + "\x1a")
	}
	return ok
}

func (s *soaker) runBlock() {
	endWithDaemon(s.port.SetReadDeadline(time.Time{}))
	modem, err := blockmode.Dial(s.port)
	for err != nil && strings.Contains(err.Error(), "ERROR") {
		time.Sleep(20 * time.Millisecond)
		modem, err = blockmode.Dial(s.port)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("ready")
	for round := 0; !errors.Is(err, blockmode.ErrEnded); round++ {
		if round%100 == 0 {
			collectBlocks(modem)
		}
		if s.quota > 0 {
			s.send(func(_ string, pdu pdumode.PDU) bool {
				_, _, err := modem.Insert(blockmode.Send, pdu)
				return err == nil
			})
		}
		ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
		err = modem.Receive(ctx, func(m blockmode.Message) error {
			report(m.PDU)
			return nil
		})
		cancel()
	}
	os.Exit(0)
}

// collectBlocks leaves whatever fails to its next call.
func collectBlocks(modem *blockmode.Client) {
	listed, err := modem.List()
	for _, entry := range listed {
		if m, failure := modem.Get(entry.Reference); failure == nil {
			report(m.PDU)
			err = errors.Join(err, modem.Delete(entry.Reference))
		}
	}
	if err = errors.Join(err, modem.Transfer()); err != nil {
		log.Print(err)
	}
}
