package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"

	"qmitty/internal/modemlines"
	"qmitty/internal/options"
)

// superviseCommand is a hidden command. 'qmitty exec' starts it to go on serving a program's children after the program has ended.
const superviseCommand = "exec-supervisor"

func defineExec(o *options.Set) func() error {
	var program []string
	o.Arg("PROGRAM...", "The program and its arguments, after --.", options.Each(&program))
	return func() error { return runProgram(program) }
}

// runProgram runs a program with emulated modem lines, and ends with its exit status or its signal.
func runProgram(program []string) error {
	status, err := modemlines.Run(program, exec.Command("/proc/self/exe", superviseCommand))
	if err != nil {
		return failedToRun(err)
	}
	if status.Signaled() {
		modemlines.DieOf(status.Signal())
		return exitStatus(128 + status.Signal())
	}
	return exitStatus(status.ExitStatus())
}

// failedToRun reports why a program could not be run, with the statuses that env(1) uses.
func failedToRun(err error) error {
	fmt.Fprintln(os.Stderr, "qmitty:", err)
	switch {
	case errors.Is(err, exec.ErrNotFound), errors.Is(err, fs.ErrNotExist):
		return exitStatus(127)
	case errors.Is(err, fs.ErrPermission):
		return exitStatus(126)
	}
	return exitStatus(125)
}

// runSupervisor answers the modem-line requests of a program that has put itself in the background.
func runSupervisor() error {
	const listener = 3 // This descriptor is inherited from 'qmitty exec'.
	modemlines.Supervise(listener)
	return nil
}
