package tests

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"qmitty/blockmode"
	"qmitty/pdumode"
)

// soakModes are the ways in which the soak's client takes messages.
var soakModes = map[string]string{
	"text, acknowledged": "+CMGF=1;+CSMS=1;+CNMI=2,2",
	"text, stored":       "+CMGF=1;+CNMI=2,1",
	"PDU, acknowledged":  "+CSMS=1;+CNMI=2,2",
	"PDU, read":          "+CNMI=2,2",
	"block":              "",
}

// soaker is the soak's client, a process of its own so that it can be killed. It
// writes "try N" before a send, "sent N" after one, and "got TEXT" before it
// acknowledges or deletes.
type soaker struct {
	port        *os.File
	mode        string
	next, quota int
	die         chan os.Signal

	pending   []byte
	lines     []string
	inBody    bool
	owed      bool
	announced bool
}

func soakClient(args []string) {
	port, err := os.OpenFile(args[0], os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		log.Fatal(err)
	}
	s := &soaker{port: port, mode: args[1], die: make(chan os.Signal, 1)}
	s.next, _ = strconv.Atoi(args[2])
	s.quota, _ = strconv.Atoi(args[3])
	signal.Notify(s.die, syscall.SIGUSR1)
	// The answers to a killed predecessor may come first.
	for lines, _ := s.command("\x1b\x1bAT&FE0+GCAP\r"); !strings.Contains(strings.Join(lines, ""), "+GCAP:"); {
		lines, _ = s.command("")
	}
	s.command("AT+CNMA;\r")
	s.owed = false
	if s.mode == "block" {
		s.runBlock()
	}
	s.command("AT" + soakModes[s.mode] + "\r")
	fmt.Println("ready")
	for round := 0; ; round++ {
		s.stepAT(round)
	}
}

func report(pdu pdumode.PDU) {
	message, _ := pdumode.Decode(pdu.TPDU(), pdumode.ToMobile)
	deliver, _ := message.(pdumode.Deliver)
	fmt.Println("got", deliver.Data.Text())
}

// pump reads once and reports every message in it. Under +CSMS=0 a message is
// the client's once it is read, so there the client may be killed only here.
func (s *soaker) pump(wait time.Duration) {
	if len(s.die) > 0 {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}
	buffer := make([]byte, 8192)
	_ = s.port.SetReadDeadline(time.Now().Add(wait))
	n, err := s.port.Read(buffer)
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		os.Exit(0) // the daemon has been killed
	}
	s.pending = append(s.pending, buffer[:n]...)
	for {
		raw, rest, whole := bytes.Cut(s.pending, []byte("\r\n"))
		if line := string(raw); line == "> " && !whole {
			s.pending, s.lines = nil, append(s.lines, line)
		} else if whole {
			s.pending = rest
			s.take(line)
			continue
		}
		return
	}
}

func (s *soaker) take(line string) {
	if pdu, err := hex.DecodeString(line); s.inBody && err == nil {
		report(pdu)
	} else if s.inBody {
		fmt.Println("got", line)
	}
	isDelivery := strings.HasPrefix(line, "+CMT: ")
	s.inBody = isDelivery || strings.HasPrefix(line, "+CMGL: ")
	s.owed, s.announced = s.owed || isDelivery, s.announced || strings.HasPrefix(line, "+CMTI")
	s.lines = append(s.lines, line)
}

// command returns the lines up to a prompt or a final result, and whether that was no error.
func (s *soaker) command(text string) (lines []string, ok bool) {
	_, _ = s.port.WriteString(text)
	for {
		for len(s.lines) == 0 {
			s.pump(10 * time.Millisecond)
		}
		line := s.lines[0]
		if s.lines, lines = s.lines[1:], append(lines, line); line == "OK" || line == "> " || strings.Contains(line, "ERROR") {
			return lines, !strings.Contains(line, "ERROR")
		}
	}
}

// send sends the next number, and never the same one twice.
func (s *soaker) send(by func(text string, pdu pdumode.PDU) bool) {
	text := fmt.Sprint("out ", s.next)
	coding, payload := pdumode.EncodeText(text)
	submit := pdumode.Submit{First: pdumode.TypeSubmit, To: pdumode.Address{Type: 129, Value: "123"}, Data: pdumode.NewUserData(coding, nil, payload)}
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
	text := strings.HasPrefix(s.mode, "text")
	if s.owed && !s.inBody && strings.HasSuffix(s.mode, "acknowledged") {
		s.owed = false
		s.command("AT+CNMA\r")
	}
	if s.announced || round%100 == 0 {
		s.announced = false
		lines, _ := s.command(`AT+CPMS="MT";+CMGL=` + map[bool]string{true: `"ALL"`, false: "4"}[text] + "\r")
		for _, line := range lines {
			var index int
			if _, err := fmt.Sscanf(line, "+CMGL: %d", &index); err == nil {
				s.command(fmt.Sprintf("AT+CMGD=%d\r", index))
			}
		}
	}
	if s.quota <= 0 {
		if !s.owed || s.inBody || s.mode == "PDU, read" || s.mode == "text, stored" {
			s.pump(2 * time.Millisecond)
		}
		return
	}
	s.send(func(body string, pdu pdumode.PDU) bool {
		parameter := `"123"`
		if !text {
			parameter, body = fmt.Sprint(len(pdu.TPDU())), pdu.Hex()
		}
		_, ok := s.command("AT+CMGS=" + parameter + "\r")
		if ok {
			_, ok = s.command(body + "\x1a")
		}
		return ok
	})
}

func (s *soaker) runBlock() {
	_ = s.port.SetReadDeadline(time.Time{})
	modem, err := blockmode.Dial(s.port)
	for ; err != nil && strings.Contains(err.Error(), "ERROR"); modem, err = blockmode.Dial(s.port) {
		time.Sleep(20 * time.Millisecond)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("ready")
	for round := 0; !errors.Is(err, blockmode.ErrEnded); round++ {
		if round%100 == 0 {
			listed, _ := modem.List()
			for _, entry := range listed {
				if m, err := modem.Get(entry.Reference); err == nil {
					report(m.PDU)
					_ = modem.Delete(entry.Reference)
				}
			}
			_ = modem.Transfer()
		}
		if s.quota > 0 {
			s.send(func(_ string, pdu pdumode.PDU) bool {
				_, _, err := modem.Insert(blockmode.Send, pdu)
				return err == nil
			})
		}
		ctx, cancel := context.WithTimeout(context.Background(), time.Millisecond)
		err = modem.Receive(ctx, func(m blockmode.Message) error { report(m.PDU); return nil })
		cancel()
	}
	os.Exit(0)
}
