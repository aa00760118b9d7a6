package tests

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

const modemManagerBusConfig = `<busconfig>
  <type>session</type>
  <listen>unix:path=$DIR/bus</listen>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>
`

func TestModemManagerOverSocket(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	socket, bus := d.dir+"/at.sock", "unix:path="+d.dir+"/bus"
	d.launch(d.serve("--socket", socket))
	onBus := func(name string, args ...string) *exec.Cmd {
		command := appCommand(t, d.dir, name, args...)
		command.Env = append(command.Env, "DBUS_SESSION_BUS_ADDRESS="+bus, "DBUS_SYSTEM_BUS_ADDRESS="+bus)
		return command
	}
	mmcli := func(args ...string) string {
		t.Helper()
		return succeed(t, onBus("mmcli", args...))
	}
	await := func(text string, command func() *exec.Cmd) (printed string) {
		t.Helper()
		eventually(t, text, func() bool {
			answer, _ := command().CombinedOutput()
			printed = string(answer)
			return strings.Contains(printed, text)
		})
		return printed
	}

	appAwaitLog(t, start(t, onBus("dbus-daemon", "--nofork", "--print-address", "--config-file", appConfig(d, "bus.conf", modemManagerBusConfig))), bus)
	// These flags keep it away from the machine's own devices.
	start(t, onBus("ModemManager", "--debug", "--test-session", "--test-enable", "--no-auto-scan", "--test-no-udev", "--test-no-qrtr", "--test-no-suspend-resume"))
	await("method return", func() *exec.Cmd {
		return onBus("dbus-send", "--session", "--print-reply", "--dest=org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1",
			"org.freedesktop.ModemManager1.Test.SetProfile", "string:qmitty", "string:generic", "array:string:"+socket)
	})
	await("/Modem/0", func() *exec.Cmd { return onBus("mmcli", "--list-modems") })
	mmcli("-m", "0", "--enable")

	contains(t, mmcli("-m", "0", "--messaging-create-sms=number='"+appPeer+"',text='Out by ModemManager'"), "/SMS/0")
	mmcli("-s", "0", "--send")
	appAwaitSent(d, "Out by ModemManager")

	d.ctl("deliver", "--from", "+12025550177", "In by ModemManager")
	listing := await("(received)", func() *exec.Cmd { return onBus("mmcli", "-m", "0", "--messaging-list-sms") })
	received := regexp.MustCompile(`(\S+) \(received\)`).FindStringSubmatch(listing)[1]
	contains(t, mmcli("-s", received), "number: +12025550177", "text: In by ModemManager")
	appAwaitStored(d, 1)
	mmcli("-m", "0", "--messaging-delete-sms="+received)
	appAwaitStored(d, 0)
}
