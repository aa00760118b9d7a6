package daemon

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

func TestARepeatedWarningIsLoggedOnceInTenMinutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var text strings.Builder
		log := zerolog.New(&text).Hook(&repeatFilter{})
		for range 11 {
			log.Warn().Msg("no room")
			time.Sleep(time.Minute)
		}
		log.Error().Msg("lost")
		log.Error().Msg("lost")
		const want = `{"level":"warn","message":"no room"}
{"level":"warn","repeats":9,"message":"no room"}
{"level":"error","message":"lost"}
{"level":"error","message":"lost"}
`
		if text.String() != want {
			t.Errorf("the log is:\n%s", text.String())
		}
	})
}
