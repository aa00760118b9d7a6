package tests

import (
	"os/exec"
	"regexp"
	"testing"
)

// The Makefile runs in a folder of its own, with the binary already built. Nobody here is root, so that
// the default state folder is the test's own too, and no daemon of the machine's is reached.
func TestMakeRunPrintsAStepThatWorks(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	shell := func(dir, line string) *exec.Cmd { return unprivileged(appCommand(t, dir, "sh", "-c", line)) }
	succeed(t, exec.Command("install", "-m", "644", "../Makefile", d.dir))
	succeed(t, shell(d.dir, "mkdir build && cp "+binary+" build/qmitty"))
	d.launch(unprivileged(appCommand(t, d.dir, "make", "--old-file=build", "run", "LINK="+d.link)))
	c := open(t, d.link, "AT+CMGF=1;+CNMI=2,2")

	step := regexp.MustCompile(`(?m)^ +(\S+ ctl deliver .*)$`).FindStringSubmatch(d.log.String())
	if step == nil {
		t.Fatal("no step makes a message arrive")
	}
	succeed(t, shell(scratch(t), step[1]))
	c.until("Hello from the network")

	succeed(t, shell(d.dir, binary+" ctl deliver 'By another copy, in the checkout'"))
	c.until("By another copy")
}
