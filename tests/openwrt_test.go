package tests

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// openwrtStandIns imitate UCI's and procd's shell functions. UCI hands a configuration
// to the shell as calls of config, option and list, which is how these tests write it.
const openwrtStandIns = `
config() { CONFIG_SECTION=$2; [ "$1" != modem ] || modems="$modems $2"; config_cb "$@"; }
option() { eval "CONFIG_${CONFIG_SECTION}_$1=\$2"; option_cb "$@"; }
list() {
	key=CONFIG_${CONFIG_SECTION}_$1
	eval "n=\$((${key}_LENGTH += 1))"
	eval "${key}_ITEM$n=\$2 $key=\"\${$key:+\$$key }\$2\""
	list_cb "$@"
}
config_load() { eval "$CONFIGURATION"; config_cb; }
config_get() { eval "$1=\${CONFIG_$2_$3:-\$4}"; }
config_foreach() { for modem in $modems; do "$1" "$modem"; done; }
config_list_foreach() { config_get n "$1" "$2_LENGTH"; for i in $(seq "$n"); do config_get item "$1" "$2_ITEM$i"; "$3" "$item"; done; }
procd_open_instance() { echo "instance $1"; }
procd_set_param() { echo "$*"; }
procd_append_param() { echo "$2"; }
procd_close_instance() { :; }
logger() { echo "logged $*"; }
. ../packaging/openwrt/qmitty.init
`

func startService(t *testing.T, configuration string) (string, int) {
	command := exec.Command("sh", "-c", openwrtStandIns+"start_service; service_started")
	command.Env = append(os.Environ(), "CONFIGURATION="+configuration)
	return run(t, command)
}

func TestProcdOptionsAreTheFlagsOfServe(t *testing.T) {
	t.Parallel()
	// The simulator's flags are no options, nor is --record, which needs a new file at each start.
	help, _, _ := strings.Cut(succeed(t, qmitty("serve", "--help")), "With --device sim")
	options := []string{"enabled"}
	for _, match := range regexp.MustCompile(`(?m)^  --([a-z-]+)( [A-Z]+)? `).FindAllStringSubmatch(help, -1) {
		flag := match[1]
		if flag == "record" {
			continue
		}
		option := strings.ReplaceAll(flag, "-", "_")
		options = append(options, option)
		want := "\n--" + flag + "=1\n"
		if isSwitch := match[2] == ""; isSwitch {
			want = "\n--" + flag + "=true\n"
		}
		if said, _ := startService(t, "config modem main; option "+option+" 1"); !strings.Contains(said, want) {
			t.Errorf("the init script does not pass on the option %s", option)
		}
	}
	const printAll = "echo $VALUE_OPTIONS $SWITCH_OPTIONS $PATH_OPTIONS $OTHER_OPTIONS"
	known := strings.Fields(succeed(t, exec.Command("sh", "-c", openwrtStandIns+printAll)))
	slices.Sort(known)
	slices.Sort(options)
	if !slices.Equal(known, options) {
		t.Errorf("the init script knows\n%v, and the flags call for\n%v", known, options)
	}
}

func TestProcdSections(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		configuration string
		status        int
		says, lacks   string
	}{
		{"config modem main", 0, "--state-dir=/etc/qmitty/main\n--split-log=true\n", "logged"},
		{"config modem main; option split_log no", 0, "stdout 1\nstderr 1", "split-log"},
		{`config modem a; list init 'AT E0'; list init 'AT+CSCS="GSM"'`, 0, "--init=AT E0\n--init=AT+CSCS=\"GSM\"\n", "logged"},
		{"config modem a; list link /a; list link /b", 0, "--link=/a\n--link=/b\n", "logged"},
		{"config modem cfg0103f7; config modem b", 1, "daemon.err a section without a name", "instance cfg"},
		{"config modem cfg0103f7; config modem b", 1, "instance b", "instance cfg"},
		{"config modem cfg0103f7; option state_dir /data", 0, "--state-dir=/data", "logged"},
		{"config modem cfg0103f7; option enabled 0", 0, "", "qmitty"},
		{"config modem main; option pin 4321", 0, "daemon.warn the option 'pin' in section 'main' is unknown", "4321"},
		{"config modem main; list links /a", 0, "daemon.warn the option 'links'", "/a"},
		{"config modem main; option strict ture", 0, "daemon.warn the option 'strict' in section 'main' must be 0 or 1", "--strict"},
		{"config modme main", 0, "daemon.warn 'config modme' is unknown", "instance"},
	} {
		if said, status := startService(t, c.configuration); status != c.status || !strings.Contains(said, c.says) ||
			strings.Contains(said, c.lacks) {
			t.Errorf("%+v: status %d", c, status)
		}
	}
}

func TestASplitLogKeepsRoutineLinesOffStandardError(t *testing.T) {
	t.Parallel()
	d := newDaemon(t)
	routine := &output{}
	command := d.serve("--split-log")
	command.Stdout = routine
	d.process = start(t, command)
	eventually(t, "the start in standard output", func() bool { return strings.Contains(routine.String(), `"serving"`) })
	d.ctl("unplug")
	d.awaitLog(t, `"level":"warn"`)
	d.stop(syscall.SIGTERM)
	if strings.Contains(d.log.String(), `"level":"info"`) || strings.Contains(routine.String(), `"level":"warn"`) {
		t.Errorf("standard output has:\n%s", routine)
	}
}

func TestFurtherSIGTERMsDoNotCutTheCleanUpShort(t *testing.T) {
	t.Parallel()
	modem := startSim(t)
	d := startDaemon(t, "--device", modem.link)
	open(t, d.link, "AT+CNMI=2,2")
	modem.ctl("delay", "--latency", "30ms")
	eventually(t, "the daemon's end", func() bool { return d.Process.Signal(syscall.SIGTERM) != nil })
	<-d.ended
	if left := modem.inspect(); len(left.Clients) > 0 || slices.Contains(left.Routes, "transfer") || !d.ProcessState.Success() {
		t.Errorf("after %v, the modem has %+v", d.ProcessState, left)
	}
}
