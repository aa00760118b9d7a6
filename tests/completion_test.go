package tests

import (
	"os"
	"os/exec"
	"syscall"
	"testing"

	"qmitty/internal/testkit"
)

// TestCompletionInBash types at an interactive bash, so that bash itself splits the words and inserts the match.
func TestCompletionInBash(t *testing.T) {
	t.Parallel()
	dir := scratch(t)
	must(t, os.Mkdir(dir+"/some folder", 0o700))
	must(t, os.WriteFile(dir+"/script.at", nil, 0o600))
	setUp := succeed(t, qmitty("completion")) + `qmitty() { local IFS='|'; echo "<$*>"; }; PS1='ready '`
	must(t, os.WriteFile(dir+"/rc", []byte(setUp), 0o600))

	master, slave := newPty(t)
	bash := exec.Command(testkit.Program(t, "bash"), "--rcfile", dir+"/rc", "-i")
	bash.Dir = dir
	bash.Env = []string{"TERM=dumb", "HOME=" + dir, "INPUTRC=/dev/null", "PATH=/usr/bin:/bin"}
	bash.Stdin = slave
	bash.Stdout = slave
	bash.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	start(t, bash)
	shell := &client{t: t, line: master}
	for typed, want := range map[string]string{
		"doc\t":                                 "doctor",
		"ctl hea\t":                             "ctl|health",
		"ctl --state-dir x stat\t--pro\t":       "ctl|--state-dir|x|status|--prometheus",
		"ctl --state-dir=x li\t--j\t":           "ctl|--state-dir=x|list|--json",
		"ctl sim rem\t":                         "ctl|sim|removed",
		"ctl fill --in-use M\t":                 "ctl|fill|--in-use|ME",
		"serve --pin\tscr\t":                    "serve|--pin-file|script.at",
		"serve --ims=ne\t":                      "serve|--ims=never",
		"serve --device qrtr://0 --log\ttr\t":   "serve|--device|qrtr://0|--log-level|trace",
		"serve --device=qrtr://0 --proxy al\t":  "serve|--device=qrtr://0|--proxy|always",
		"serve --state-dir s\t":                 "serve|--state-dir|some folder/",
		"doctor --shared --form\t3gpp2":         "doctor|--shared|--format|3gpp2",
		"script --sim script.at scr\t":          "script|--sim|script.at|script.at",
		"exec -- basenam\tscr\t":                "exec|--|basename|script.at",
		"ctl send +12025550100 'it s' --stat\t": "ctl|send|+12025550100|it s|--state-dir",
	} {
		shell.write("qmitty " + typed + "\n")
		shell.until("<")
		if got := shell.until(">"); got != want+">" {
			t.Errorf("typing %q gives <%s, want <%s>", typed, got, want)
		}
	}
}
