package tests

import (
	"os"
	"testing"
)

const smstoolsConfig = `devices = GSM1
outgoing = $DIR/outgoing
checked = $DIR/checked
incoming = $DIR/incoming
sent = $DIR/sent
failed = $DIR/failed
pidfile = $DIR/smsd.pid
infofile = $DIR/smsd.working
logfile = 2
loglevel = 7
delaytime = 1
incoming_utf8 = yes
decode_unicode_text = yes

[GSM1]
device = $PORT
incoming = yes
`

func smstoolsStart(d *service) {
	d.t.Helper()
	appFolders(d, "outgoing", "checked", "incoming", "sent", "failed")
	appStartGently(d.t, appCommand(d.t, d.dir, "smsd", "-t", "-c"+appConfig(d, "smsd.conf", smstoolsConfig)))
}

// smstoolsSend spools a message, and returns its file once smsd has filed it as sent.
func smstoolsSend(d *service, headers, text string) string {
	d.t.Helper()
	draft := appConfig(d, "draft", "To: "+appPeer[1:]+"\n"+headers+"\n"+text)
	must(d.t, os.Rename(draft, d.dir+"/outgoing/message"))
	return appAwaitFile(d, "sent/message", "Sent: ")
}

func TestSmstoolsSendsReceivesAndDeletes(t *testing.T) {
	t.Parallel()
	appFormats(t, func(t *testing.T, d *service) {
		smstoolsStart(d)
		smstoolsSend(d, "", "Out by smsd")
		appAwaitSent(d, "Out by smsd")

		d.ctl("deliver", "--from", "+12025550177", "In by smsd")
		contains(t, appAwaitFile(d, "incoming/GSM1.*", "\n\nIn by smsd"), "From: 12025550177\n")
		appAwaitStored(d, 0)
	})
}

func TestSmstoolsThreeParts(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	smstoolsStart(d)
	smstoolsSend(d, "", appLongText)
	appAwaitLongSent(d)

	d.ctl("deliver", appLongText)
	appAwaitFile(d, "incoming/GSM1.*", "\n\n"+appLongText)
	appAwaitStored(d, 0)
}

func TestSmstoolsUCS2(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	smstoolsStart(d)
	smstoolsSend(d, "Alphabet: UTF-8\n", appUnicode)
	appAwaitSent(d, appUnicode)

	d.ctl("deliver", appUnicode)
	appAwaitFile(d, "incoming/GSM1.*", "\n\n"+appUnicode)
	appAwaitStored(d, 0)
}

func TestSmstoolsDeliveryReport(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.ctl("reference", "77")
	smstoolsStart(d)
	contains(t, smstoolsSend(d, "Report: yes\n", "Tell me"), "Message_id: 77\n")
	appAwaitSent(d, "Tell me")
	contains(t, appAwaitFile(d, "incoming/GSM1.*", "\nStatus: 0,"), "SMS STATUS REPORT", "From: 12025550123\n", "Message_id: 77\n")
	appAwaitStored(d, 0)
}
