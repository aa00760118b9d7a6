package tests

import (
	"path/filepath"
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
			succeed(t, qmitty(append([]string{"script", "--sim", "--personality", personality}, files...)...))
		})
	}
}
