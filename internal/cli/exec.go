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

// heirCommand is how qmitty starts itself to stay behind for a program's children.
const heirCommand = "exec-heir"

func defineExec(o *options.Set) func() error {
	var program []string
	o.Arg("PROGRAM...", "The program and its arguments, after --.", options.Each(&program))
	return func() error { return runProgram(program) }
}

// runProgram ends as the program did.
func runProgram(program []string) error {
	status, err := modemlines.Run(program, exec.Command("/proc/self/exe", heirCommand))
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

// runHeir goes on answering for a program that has put itself in the background.
func runHeir() error {
	const listener = 3
	modemlines.Supervise(listener)
	return nil
}
