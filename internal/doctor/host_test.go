package doctor

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFindingsOnTheHost(t *testing.T) {
	root := t.TempDir()
	for path, content := range map[string]string{"dev/wwan0mbim0": "", "proc/77/comm": "ModemManager\n"} {
		path = filepath.Join(root, path)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	report := Run(Patient{Root: root})
	for _, want := range []string{"wwan0mbim0 is in MBIM mode", "no QMI device found", "cure: serve with --shared", "SMS cannot work"} {
		if !strings.Contains(report.String(), want) {
			t.Errorf("%q is not in:\n%s", want, report)
		}
	}
}
