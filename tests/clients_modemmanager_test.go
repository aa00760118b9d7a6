package tests

import (
	"regexp"
	"testing"
)

func TestModemManagerOverSocket(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	socket := d.dir + "/at.sock"
	d.launch(d.serve("--socket", socket))
	b := startBus(d)
	mmcli := func(args ...string) string {
		t.Helper()
		return succeed(t, b.command("mmcli", args...))
	}

	// These flags keep it away from the machine's own devices.
	start(t, b.command("ModemManager", "--debug", "--test-session", "--test-enable",
		"--no-auto-scan", "--test-no-udev", "--test-no-qrtr", "--test-no-suspend-resume"))
	b.await("method return", "dbus-send", "--session", "--print-reply",
		"--dest=org.freedesktop.ModemManager1", "/org/freedesktop/ModemManager1", "org.freedesktop.ModemManager1.Test.SetProfile",
		"string:qmitty", "string:generic", "array:string:"+socket)
	b.await("/Modem/0", "mmcli", "--list-modems")
	mmcli("-m", "0", "--enable")

	contains(t, mmcli("-m", "0", "--messaging-create-sms=number='"+appPeer+"',text='Out by ModemManager'"), "/SMS/0")
	mmcli("-s", "0", "--send")
	appAwaitSent(d, "Out by ModemManager")

	d.ctl("deliver", "--from", "+12025550177", "In by ModemManager")
	listing := b.await("(received)", "mmcli", "-m", "0", "--messaging-list-sms")
	received := regexp.MustCompile(`(\S+) \(received\)`).FindStringSubmatch(listing)[1]
	contains(t, mmcli("-s", received), "number: +12025550177", "text: In by ModemManager")
	appAwaitStored(d, 1)
	mmcli("-m", "0", "--messaging-delete-sms="+received)
	appAwaitStored(d, 0)

	contains(t, mmcli("-m", "0", "--3gpp-ussd-initiate=*100#"), balanceText)
	contains(t, mmcli("-m", "0", "--3gpp-ussd-initiate=*101#"), "Bundles\n1 Messages\n2 Data")
	contains(t, mmcli("-m", "0", "--3gpp-ussd-respond=2"), "1 GB for 5 EUR?")
}
