package tests

import (
	"os"
	"syscall"
	"testing"

	"github.com/creack/pty"
)

// chatRun runs a script with the port as standard input and output, and returns what the modem said.
func chatRun(d *service, script ...string) string {
	d.t.Helper()
	command := appCommand(d.t, d.dir, "chat", append([]string{"-e", "-t", "20", "ABORT", "ERROR", ""}, script...)...)
	port, err := os.OpenFile(d.link, os.O_RDWR|syscall.O_NOCTTY, 0)
	must(d.t, err)
	defer port.Close()
	command.Stdin, command.Stdout = port, port
	return succeed(d.t, command)
}

func TestChatSendsReceivesAndDeletes(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	chatRun(d, "AT+CMGF=1", "OK", `AT+CMGS="`+appPeer+`"`, "> ", `Out by chat^Z\c`, "+CMGS:", `\c`, "OK")
	appAwaitSent(d, "Out by chat")

	d.ctl("deliver", "--from", "+12025550177", "In by chat")
	appAwaitStored(d, 1)
	contains(t, chatRun(d, "AT+CMGF=1", "OK", `AT+CMGL="ALL"`, "OK"), `+CMGL: 1,"REC UNREAD","+12025550177"`, "\nIn by chat\n")
	chatRun(d, "AT+CMGD=1", "OK")
	appAwaitStored(d, 0)
}

func TestMinicomSendsReceivesAndDeletes(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	master, slave, err := pty.Open()
	must(t, err)
	defer master.Close()
	defer slave.Close()
	must(t, pty.Setsize(master, &pty.Winsize{Rows: 50, Cols: 120}))
	command := appCommand(t, d.dir, "minicom", "-o", "-D", d.link)
	command.Env = append(command.Env, "TERM=vt100")
	command.Stdin, command.Stdout = slave, slave
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	start(t, command)

	user := &client{t: t, line: master}
	user.until("for help on special keys")
	user.write("AT+CMGF=1;+CNMI=2,1\r")
	user.until("OK")
	user.write(`AT+CMGS="` + appPeer + "\"\r")
	user.until(">")
	user.write("Out by minicon\bm\x1a")
	user.until("+CMGS:")
	appAwaitSent(d, "Out by minicom")

	d.ctl("deliver", "--from", "+12025550177", "In by minicom")
	user.until(`+CMTI: "ME",1`)
	user.write("AT+CMGR=1\r")
	contains(t, user.until("In by minicom"), `"REC UNREAD","+12025550177"`)
	appAwaitStored(d, 1)
	user.write("AT+CMGD=1\r")
	appAwaitStored(d, 0)
}
