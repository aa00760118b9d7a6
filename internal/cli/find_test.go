package cli

import (
	"strings"
	"testing"

	"qmitty/internal/control"
)

func runningDaemon(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	stop, err := control.Serve(control.SocketIn(dir), func([]string) (string, error) { return "", nil })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return dir
}

func TestFindDaemon(t *testing.T) {
	idle := t.TempDir()
	first := runningDaemon(t)
	second := runningDaemon(t)
	for name, c := range map[string]struct {
		preferred, others []string
		want              string
	}{
		"the first preferred":     {preferred: []string{idle, first, second}, others: []string{second}, want: first},
		"the only other":          {preferred: []string{idle}, others: []string{idle + "/absent", second}, want: second},
		"none, for a plain error": {preferred: []string{idle}, others: []string{t.TempDir()}, want: idle},
	} {
		if got, err := findDaemon(c.preferred, c.others); got != c.want || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
	_, err := findDaemon([]string{idle}, []string{first, second})
	if err == nil || !strings.Contains(err.Error(), first+", "+second) {
		t.Errorf("two daemons gave %v", err)
	}
}
