package tests

import (
	"bytes"
	"os"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"

	"qmitty/internal/testkit"
	"qmitty/internal/tty"
)

// A floor is a bare program in qmitty's place. The one in C is the yardstick.
// Its twin in Go shows how much of the difference is the language's own.
type floor struct {
	name, source string
	compiler     []string
}

var floors = []floor{
	{name: "floor", source: "testdata/floor.c", compiler: []string{"cc", "-O2"}},
	{name: "go-floor", source: "testdata/floor.go", compiler: []string{"go", "build"}},
}

// start builds and runs the floor, and returns the path of its port. modem and frame are nil where args need none.
func (f floor) start(b *testing.B, modem *os.File, frame []byte, args ...string) string {
	program := b.TempDir() + "/floor"
	build := exec.Command(testkit.Program(b, f.compiler[0]), f.compiler[1:]...)
	build.Args = append(build.Args, "-o", program, f.source)
	succeed(b, build)

	master, slave := newPty(b)
	command := exec.Command(program, args...)
	command.Stdin = bytes.NewReader(frame)
	command.ExtraFiles = []*os.File{master}
	if modem != nil {
		command.ExtraFiles = append(command.ExtraFiles, modem)
	}
	for _, file := range command.ExtraFiles {
		must(b, tty.Control(file, func(fd int) error { return unix.SetNonblock(fd, false) }))
	}
	start(b, command)
	return slave.Name()
}
