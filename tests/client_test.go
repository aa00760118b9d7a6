package tests

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/tty"
)

// client is a program on a port.
type client struct {
	t    testing.TB
	line interface {
		io.ReadWriteCloser
		SetReadDeadline(time.Time) error
	}
	pending []byte
}

func openFile(t testing.TB, path string) *os.File {
	t.Helper()
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func newPty(t testing.TB) (master, slave *os.File) {
	master, slave, err := tty.OpenPty()
	must(t, err)
	t.Cleanup(func() {
		master.Close()
		slave.Close()
	})
	return master, slave
}

// open opens a port and runs the commands, with echo off.
func open(t testing.TB, path string, commands ...string) *client {
	t.Helper()
	c := &client{t: t, line: openFile(t, path)}
	for _, command := range append([]string{"ATE0"}, commands...) {
		c.ok(command)
	}
	return c
}

func (c *client) close() { _ = c.line.Close() }

func (c *client) write(text string) {
	c.t.Helper()
	_, err := io.WriteString(c.line, text)
	must(c.t, err)
}

// read consumes and returns the bytes up to where end says, reading until it says so.
func (c *client) read(what string, end func([]byte) int) string {
	c.t.Helper()
	must(c.t, c.line.SetReadDeadline(time.Now().Add(waitTimeout)))
	var buffer [4096]byte
	for end(c.pending) < 0 {
		n, err := c.line.Read(buffer[:])
		c.pending = append(c.pending, buffer[:n]...)
		if err != nil {
			c.t.Fatalf("waiting for %q: %v after %q", what, err, c.pending[max(0, len(c.pending)-500):])
		}
	}
	text := string(c.pending[:end(c.pending)])
	c.pending = c.pending[len(text):]
	return text
}

// until returns everything up to and including the text.
func (c *client) until(text string) string {
	c.t.Helper()
	return c.read(text, func(pending []byte) int {
		if at := bytes.Index(pending, []byte(text)); at >= 0 {
			return at + len(text)
		}
		return -1
	})
}

// exactly fails unless these are the next bytes.
func (c *client) exactly(want string) {
	c.t.Helper()
	got := c.read(want, func(pending []byte) int {
		if len(pending) < len(want) && strings.HasPrefix(want, string(pending)) {
			return -1
		}
		return min(len(pending), len(want))
	})
	if got != want {
		c.t.Fatalf("got %q, want %q", got+string(c.pending), want)
	}
}

var finalResult = regexp.MustCompile(`\r\n(OK|ERROR|\+CM[SE] ERROR: [^\r]*)\r\n`)

// result returns everything up to and including the next final result.
func (c *client) result() string {
	c.t.Helper()
	return c.read("a final result", func(pending []byte) int {
		if at := finalResult.FindIndex(pending); at != nil {
			return at[1]
		}
		return -1
	})
}

func (c *client) ask(command string) string {
	c.t.Helper()
	c.write(command + "\r")
	return c.result()
}

// ok runs a command that must succeed.
func (c *client) ok(command string) string {
	c.t.Helper()
	answer := c.ask(command)
	if !strings.HasSuffix(answer, "\r\nOK\r\n") {
		c.t.Fatalf("%s gave %q", command, answer)
	}
	return answer
}

// send sends a text in text mode, and returns the result.
func (c *client) send(to, text string) string {
	c.t.Helper()
	c.write(fmt.Sprintf("AT+CMGF=1;+CMGS=%q\r", to))
	c.until("> ")
	c.write(text + "\x1a")
	return c.result()
}

// listing returns all of ME in text mode.
func (c *client) listing() string {
	c.t.Helper()
	return c.ok(`AT+CMGF=1;+CMGL="ALL"`)
}
