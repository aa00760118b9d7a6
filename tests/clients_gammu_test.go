package tests

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"qmitty/internal/testkit"
)

const gammuConfig = `[gammu]
device = $PORT
connection = at
`

const gammuSMSDConfig = gammuConfig + `
[smsd]
service = files
logfile = stderr
debuglevel = 1
inboxpath = $DIR/inbox/
outboxpath = $DIR/outbox/
sentsmspath = $DIR/sent/
errorsmspath = $DIR/error/
commtimeout = 1
loopsleep = 1
receivefrequency = 1
deliveryreport = sms
`

func gammuCommand(d *service, args ...string) *exec.Cmd {
	d.t.Helper()
	return appCommand(d.t, d.dir, "gammu", append([]string{"-c", appConfig(d, "gammurc", gammuConfig)}, args...)...)
}

func gammuRun(d *service, args ...string) string {
	d.t.Helper()
	return succeed(d.t, gammuCommand(d, args...))
}

func TestGammuSendsReceivesAndDeletes(t *testing.T) {
	t.Parallel()
	appFormats(t, func(t *testing.T, d *service) {
		gammuRun(d, "sendsms", "TEXT", appPeer, "-text", "Out by gammu")
		appAwaitSent(d, "Out by gammu")

		d.ctl("deliver", "--from", "+12025550177", "In by gammu")
		appAwaitStored(d, 1)
		listing := gammuRun(d, "getallsms")
		contains(t, listing, `"+12025550177"`, "\nIn by gammu\n", "UnRead", "1 SMS parts in 1 SMS sequences")

		location := regexp.MustCompile(`Location (\d+),`).FindStringSubmatch(listing)
		if location == nil {
			t.Fatalf("no location in:\n%s", listing)
		}
		gammuRun(d, "deletesms", "0", location[1])
		appAwaitStored(d, 0)
	})
}

// gammu looks in both stores, so the hint for a client that reads only one must not come, whichever store is empty.
func TestGammuDrawsNoHintAboutStores(t *testing.T) {
	t.Parallel()
	for _, class := range []string{"1", "2"} {
		t.Run("class "+class, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			d.ctl("deliver", "--class", class, "Waiting")
			contains(t, gammuRun(d, "getallsms"), "Waiting")
			// The hint comes only once, so a client that deserves it shows whether gammu has used it up.
			d.ctl("deliver", "--class", class, "Overlooked")
			open(t, d.link, `AT+CPMS="TA"`)
			d.awaitLog(t, "if it never looks there")
			contains(t, d.log.String(), "finds TA empty")
		})
	}
}

func TestGammuThreeParts(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	gammuRun(d, "sendsms", "TEXT", appPeer, "-len", strconv.Itoa(len(appLongText)), "-text", appLongText)
	appAwaitLongSent(d)

	d.ctl("deliver", appLongText)
	appAwaitStored(d, 3)
	contains(t, gammuRun(d, "geteachsms"), appLongText, "3 SMS parts in 1 SMS sequences")
}

func TestGammuUCS2(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	gammuRun(d, "sendsms", "TEXT", appPeer, "-unicode", "-text", appUnicode)
	appAwaitSent(d, appUnicode)

	d.ctl("deliver", appUnicode)
	appAwaitStored(d, 1)
	contains(t, gammuRun(d, "getallsms"), "Unicode", appUnicode)
}

func TestGammuDeliveryReport(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.ctl("reference", "77")
	contains(t, gammuRun(d, "sendsms", "TEXT", appPeer, "-report", "-text", "Tell me"), "message reference=77")
	appAwaitSent(d, "Tell me")
	d.ctl("settle")
	contains(t, gammuRun(d, "getallsms"), "SMS status report", appPeer, "Reference number     : 77", "Delivered")
}

// gammu sets TIOCEXCL and never clears it. Root can open the port regardless, so nobody here is root.
func TestGammuRunsAgainWithoutRoot(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	d.launch(unprivileged(d.serve()))
	for _, text := range []string{"First", "Second"} {
		succeed(t, unprivileged(gammuCommand(d, "sendsms", "TEXT", appPeer, "-text", text)))
	}
	appAwaitSent(d, "First", "Second")
}

// gammuStartSMSD returns the path of the configuration, for gammu-smsd-inject.
func gammuStartSMSD(d *service) string {
	d.t.Helper()
	appFolders(d, "inbox", "outbox", "sent", "error")
	config := appConfig(d, "smsdrc", gammuSMSDConfig)
	appStartGently(d.t, appCommand(d.t, d.dir, "gammu-smsd", "-c", config))
	return config
}

func TestGammuSMSDSendsReceivesAndDeletes(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	d.ctl("deliver", "--from", "+12025550177", "Before the start")
	config := gammuStartSMSD(d)
	appAwaitFile(d, "inbox/IN*_+12025550177_*.txt", "Before the start")

	succeed(t, appCommand(t, d.dir, "gammu-smsd-inject", "-c", config, "TEXT", appPeer, "-text", "Out by gammu-smsd"))
	appAwaitSent(d, "Out by gammu-smsd")
	appAwaitFile(d, "sent/OUT*", "Out by gammu-smsd")

	d.ctl("deliver", "--from", "+12025550178", "While it runs")
	appAwaitFile(d, "inbox/IN*_+12025550178_*.txt", "While it runs")
	appAwaitStored(d, 0)
}

// gammu-smsd asks for +CDSI, but finds a report only by polling "SM" and "ME".
func TestGammuSMSDDeliveryReport(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	succeed(t, appCommand(t, d.dir, "gammu-smsd-inject", "-c", gammuStartSMSD(d), "TEXT", appPeer, "-report", "-text", "Tell me"))
	appAwaitSent(d, "Tell me")
	appAwaitFile(d, "inbox/IN*_"+appPeer+"_*.txt", "Delivered")
	appAwaitStored(d, 0)
}

const gammuSQLConfig = gammuConfig + `
[smsd]
service = sql
driver = sqlite3
dbdir = $DIR
database = smsd.db
logfile = stderr
debuglevel = 1
commtimeout = 1
loopsleep = 1
receivefrequency = 1
deliveryreport = sms
`

// The SQL service marks a message as delivered only if its report names the service centre that it went through.
func TestGammuSMSDOnSQLiteMarksAMessageAsDelivered(t *testing.T) {
	t.Parallel()
	const schema = "/usr/share/doc/gammu-smsd/examples/sqlite.sql"
	schemas, _ := filepath.Glob(schema)
	drivers, _ := filepath.Glob("/usr/lib/*/dbd/libdbdsqlite3.so")
	if len(schemas) == 0 || len(drivers) == 0 {
		testkit.Absent(t, "libdbd-sqlite3 or "+schema)
	}
	for name, c := range map[string]struct{ setting, want string }{
		"the stored centre": {want: "DeliveryOK|+12025550199"},
		"its own centre":    {setting: "smsc = +12025550188\n", want: "DeliveryOK|+12025550188"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t)
			sql := func(statement string) string {
				return succeed(t, appCommand(t, d.dir, "sqlite3", "-cmd", ".timeout 10000", "smsd.db", statement))
			}
			sql(".read " + schema)
			config := appConfig(d, "smsdrc", gammuSQLConfig+c.setting)
			succeed(t, appCommand(t, d.dir, "gammu-smsd-inject", "-c", config, "TEXT", appPeer, "-report", "-text", "Tell me"))
			appStartGently(t, appCommand(t, d.dir, "gammu-smsd", "-c", config))
			appAwaitSent(d, "Tell me")
			eventually(t, "the message to count as delivered", func() bool {
				return strings.Contains(sql("SELECT Status, SMSCNumber FROM sentitems"), c.want)
			})
		})
	}
}
