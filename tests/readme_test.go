package tests

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

var (
	readmeScreen = regexp.MustCompile("(?s)minicom shows:\n\n```text\n(.*?)\n```")
	timeStamp    = regexp.MustCompile(`\d\d/\d\d/\d\d,\d\d:\d\d:\d\d[+-]\d\d`)
)

// TestTheREADMEShowsWhatMinicomShows types the README's first session into minicom, and reads the screen back through tmux.
func TestTheREADMEShowsWhatMinicomShows(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../README.md")
	must(t, err)
	block := readmeScreen.FindStringSubmatch(string(page))
	if block == nil {
		t.Fatal("the README shows no session")
	}
	d := startDaemon(t)
	minicom := appCommand(t, d.dir, "minicom", "-o", "-D", d.link)
	tmux := func(args ...string) string {
		own := []string{"-S", d.dir + "/tmux", "-f", os.DevNull}
		output, err := appCommand(t, d.dir, "tmux", append(own, args...)...).Output()
		must(t, err)
		return string(output)
	}
	tmux(append([]string{"new-session", "-d", "-x", "80", "-y", "40"}, minicom.Args...)...)
	defer tmux("kill-server")

	withoutTime := func(text string) string { return timeStamp.ReplaceAllString(text, "TIME") }
	await := func(text string) {
		t.Helper()
		eventually(t, "the screen to show "+text, func() bool {
			return strings.Contains(withoutTime(tmux("capture-pane", "-p")), withoutTime(text))
		})
	}
	await("for help on special keys")
	lines := strings.Split(block[1], "\n")
	for i, line := range lines {
		above := strings.Join(lines[:i], "\n")
		if text, atPrompt := strings.CutPrefix(line, "> "); atPrompt {
			await(above + "\n>")
			tmux("send-keys", "-l", text+"\x1a")
		} else if strings.HasPrefix(line, "AT") {
			await(above)
			tmux("send-keys", "-l", line+"\r")
		}
	}
	await(block[1] + "\n")
}
