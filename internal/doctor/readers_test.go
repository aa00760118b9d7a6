package doctor

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAProgramThatKeepsTheDeviceIsAProblem(t *testing.T) {
	for stay, want := range map[time.Duration]Finding{
		time.Second: {Level: OK, Detail: "no other process"},
		time.Minute: {Level: Problem, Detail: `"uqmi" (process 77) has the device open`},
	} {
		synctest.Test(t, func(t *testing.T) {
			root := machine(t, map[string]string{"proc/77/comm": "uqmi\n", "proc/77/fd/3": "->dev/cdc-wdm0"})
			leave := time.AfterFunc(stay, func() {
				if err := os.RemoveAll(filepath.Join(root, "proc/77")); err != nil {
					t.Error(err)
				}
			})
			defer leave.Stop()
			h := &host{Target: Target{Root: root, Device: filepath.Join(root, "dev/cdc-wdm0")}}
			expect(t, Findings{h.checkReaders(t.Context(), false)}, "", want.Level, want.Detail)
		})
	}
}
