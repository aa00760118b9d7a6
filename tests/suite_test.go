package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
)

// TestConformance runs the suite in examples. Each of these firmwares has quirks
// that a client must not be able to notice.
func TestConformance(t *testing.T) {
	for _, personality := range []string{"standard", "no-send-id", "routes-ignored", "no-uim", "cdma-refused", "reading-marks", "phone"} {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			runScripts(t, conformanceScripts(t), "--personality", personality)
		})
	}
}

// needRoutes names the scripts that cannot pass in MBIM mode, where the daemon leaves the routes and the acks to the firmware.
var needRoutes = map[string]string{
	"3.2.2-cpms-room.at":  "a message must be routed past the modem's full memory",
	"3.4.4-cnma.at":       "the network must wait for the client's +CNMA",
	"4.6-cnma.at":         "the client's refusal must reach the network",
	"cdma-refusals.at":    "its last part has the client's refusal reach the network",
	"cdma-dual-stores.at": "a CDMA message must be routed to the SIM",
}

// needsWMSIndications matches a script that has the network send what MBIM's own SMS service has no indication for.
var needsWMSIndications = regexp.MustCompile(`(?m)^! (broadcast|page|voicemail) `)

// undisturbed ends each script over MBIM. It fails if the daemon has done what would end a data connection.
const undisturbed = "\n! inspect\n!~ \"reopens\":0,\"closes\":0,\"syncs\":0\n"

// TestConformanceOverMBIM runs the suite for each way in which firmware may announce a message.
func TestConformanceOverMBIM(t *testing.T) {
	t.Parallel()
	for _, personality := range indicationWays {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			var files []string
			for _, original := range conformanceScripts(t) {
				name := filepath.Base(original)
				text, err := os.ReadFile(original)
				must(t, err)
				if needRoutes[name] != "" || personality == "mbim-native" && needsWMSIndications.Match(text) {
					continue
				}
				files = append(files, filepath.Join(dir, name))
				must(t, os.WriteFile(filepath.Join(dir, name), append(text, undisturbed...), 0o644))
			}
			runScripts(t, files, "--mbim", "--personality", personality)
		})
	}
}

func conformanceScripts(t *testing.T) []string {
	files, _ := filepath.Glob("../examples/*.at")
	if len(files) == 0 {
		t.Fatal("no scripts")
	}
	return files
}

func runScripts(t *testing.T, files []string, flags ...string) {
	text, status := run(t, qmitty(slices.Concat([]string{"script", "--sim"}, flags, files)...))
	if status != 0 {
		t.Errorf("exited with %d:\n%s", status, regexp.MustCompile(`(?m)^ok .*\n`).ReplaceAllString(text, ""))
	}
}
