package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"qmitty/internal/testkit"
)

// What the tests of other people's programs share.

const (
	appPeer    = "+12025550123"
	appUnicode = "Привет, 世界"
)

// appLongText has 400 characters of the GSM alphabet, so it takes three parts of 153.
var appLongText = strings.Repeat("Alpha-", 25) + strings.Repeat("Bravo-", 25) + strings.Repeat("Delta", 20)

// appCommand prepares an installed program, with dir as its home and nothing of the user's settings.
func appCommand(t testing.TB, dir, name string, args ...string) *exec.Cmd {
	t.Helper()
	command := exec.Command(testkit.Program(t, name), args...)
	command.Dir = dir
	command.Env = []string{"HOME=" + dir, "LC_ALL=C.UTF-8", "PATH=" + os.Getenv("PATH"), "GORACE=" + os.Getenv("GORACE")}
	return command
}

// appStartGently is for a program that, if killed outright, leaves shared memory or locks behind.
func appStartGently(t testing.TB, command *exec.Cmd) {
	t.Helper()
	p := start(t, command)
	t.Cleanup(func() {
		defer time.AfterFunc(waitTimeout, func() { p.stop(syscall.SIGKILL) }).Stop()
		p.stop(syscall.SIGTERM)
	})
}

// appConfig writes a file in the daemon's folder, with $PORT and $DIR filled in, and returns its path.
func appConfig(d *service, name, text string) string {
	d.t.Helper()
	path := filepath.Join(d.dir, name)
	must(d.t, os.WriteFile(path, []byte(strings.NewReplacer("$PORT", d.link, "$DIR", d.dir).Replace(text)), 0o644))
	return path
}

func appFolders(d *service, names ...string) {
	d.t.Helper()
	for _, name := range names {
		must(d.t, os.Mkdir(filepath.Join(d.dir, name), 0o755))
	}
}

// appAwaitFile waits for a file that matches the pattern and holds the text, and returns all of it.
func appAwaitFile(d *service, pattern, text string) (content string) {
	d.t.Helper()
	eventually(d.t, pattern+" to hold "+text, func() bool {
		paths, _ := filepath.Glob(filepath.Join(d.dir, pattern))
		return slices.ContainsFunc(paths, func(path string) bool {
			data, _ := os.ReadFile(path)
			content = string(data)
			return strings.Contains(content, text)
		})
	})
	return content
}

// appAwaitStored waits until the modem's stores hold so many messages.
func appAwaitStored(d *service, count int) {
	d.t.Helper()
	eventually(d.t, "the stores to fill or empty", func() bool {
		state := d.inspect()
		return state.Waiting == 0 && state.Stored["ME"]+state.Stored["SM"] == count
	})
}

// appAwaitSent waits for the texts to reach the network, each addressed to appPeer, and for no others.
func appAwaitSent(d *service, texts ...string) {
	d.t.Helper()
	eventually(d.t, "the network to take the messages", func() bool { return len(d.sent()) >= len(texts) })
	var got []string
	for _, sent := range d.sent() {
		got = append(got, sent.Text)
		if sent.To != appPeer {
			d.t.Fatalf("sent to the wrong number: %s", sent)
		}
	}
	if !slices.Equal(got, texts) {
		d.t.Fatalf("sent %q, want %q", got, texts)
	}
}

// appAwaitLongSent is appAwaitSent for appLongText, whose parts must be numbered as GSM 03.40 9.2.3.24.1 says.
func appAwaitLongSent(d *service) {
	d.t.Helper()
	appAwaitSent(d, appLongText[:153], appLongText[153:306], appLongText[306:])
	var headers string
	for _, sent := range d.sent() {
		headers += sent.Header + " "
	}
	references := regexp.MustCompile(`^0003(..)0301 0003(..)0302 0003(..)0303 $`).FindStringSubmatch(headers)
	if references == nil || len(slices.Compact(references[1:])) != 1 {
		d.t.Fatalf("these headers do not make one message: %s", headers)
	}
}

// appFormats runs a test on a 3GPP modem and on a CDMA one. The test must send something.
func appFormats(t *testing.T, test func(*testing.T, *service)) {
	for personality, format := range map[string]string{"standard": "3gpp", "cdma": "3gpp2"} {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			d := startDaemon(t, "--personality", personality)
			test(t, d)
			if sent := d.sent()[0]; sent.Format != format {
				t.Fatalf("sent %s, want the format %s", sent, format)
			}
		})
	}
}
