package tests

import (
	"os/exec"
	"strings"
)

const busConfig = `<busconfig>
  <type>session</type>
  <listen>unix:path=$DIR/bus</listen>
  <policy context="default">
    <allow user="*"/>
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>
`

// bus is a D-Bus of a test's own, which its programs take for the system's.
type bus struct {
	*service
	address string
}

func startBus(d *service) bus {
	d.t.Helper()
	b := bus{service: d, address: "unix:path=" + d.dir + "/bus"}
	daemon := start(d.t, b.command("dbus-daemon", "--nofork", "--print-address", "--config-file", appConfig(d, "bus.conf", busConfig)))
	daemon.awaitLog(d.t, b.address)
	return b
}

func (b bus) command(name string, args ...string) *exec.Cmd {
	command := appCommand(b.t, b.dir, name, args...)
	command.Env = append(command.Env, "DBUS_SESSION_BUS_ADDRESS="+b.address, "DBUS_SYSTEM_BUS_ADDRESS="+b.address)
	return command
}

// await runs a program again and again until it prints the text, and returns all that it printed then.
func (b bus) await(text, name string, args ...string) (printed string) {
	b.t.Helper()
	eventually(b.t, text, func() bool {
		answer, _ := b.command(name, args...).CombinedOutput()
		printed = string(answer)
		return strings.Contains(printed, text)
	})
	return printed
}
