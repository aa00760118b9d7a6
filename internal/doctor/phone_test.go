package doctor

import (
	"errors"
	"testing"

	"qmitty/internal/control"
)

func TestTheRiskOfAStoreInRAMIsNamed(t *testing.T) {
	root := machine(t, map[string]string{"proc/1/comm": "init\n", "proc/9/comm": "rmtfs\n", "proc/9/cmdline": "rmtfs\x00-r\x00-P\x00"})
	examine := func(meStore string) Findings {
		daemon := func(words []string) (string, error) {
			if words[0] != "status" {
				return "", errors.New("this daemon only tells its status")
			}
			return `{"me_store":"` + meStore + `","modem":{"device":"qrtr://0"}}`, nil
		}
		return Run(t.Context(), Target{Root: root, Device: "qrtr://0", Daemons: []control.Handler{daemon}}, Plan{}, nil).Findings
	}
	expect(t, examine("disk"), volatileStoreCheck, OK, "keeps ME on the disk")
	expect(t, examine("modem"), volatileStoreCheck, Warning, "messages in ME are lost")
}
