package tests

import (
	"path/filepath"
	"regexp"
	"testing"
)

// TestConformance runs the suite in examples. Each of these firmwares has quirks
// that a client must not be able to notice.
func TestConformance(t *testing.T) {
	files, _ := filepath.Glob("../examples/*.at")
	if len(files) == 0 {
		t.Fatal("no scripts")
	}
	for _, personality := range []string{"standard", "no-send-id", "routes-ignored", "no-uim", "cdma-refused", "reading-marks", "phone"} {
		t.Run(personality, func(t *testing.T) {
			t.Parallel()
			text, status := run(t, qmitty(append([]string{"script", "--sim", "--personality", personality}, files...)...))
			if status != 0 {
				t.Errorf("exited with %d:\n%s", status, regexp.MustCompile(`(?m)^ok .*\n`).ReplaceAllString(text, ""))
			}
		})
	}
}
