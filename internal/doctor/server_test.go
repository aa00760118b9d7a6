package doctor

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"qmitty/internal/control"
	"qmitty/internal/health"
	"qmitty/internal/simulator"
	"qmitty/qmibackend"
)

// serve plays a daemon that has the modem, and returns its control socket.
func (r *rig) serve() control.Handler {
	var server Server
	config := r.config()
	config.Traffic = server.Traffic
	modem := qmibackend.Start(config)
	messenger := startDirectMessenger(modem)
	r.Cleanup(func() { messenger.close() })
	<-modem.Tried()
	return func(words []string) (string, error) {
		if IsRequest(words) {
			return server.Answer(health.Subject{Modem: modem}, messenger, words)
		}
		return `{"version":"v9","modem":{"device":"/dev/served through qmi-proxy"}}`, nil
	}
}

func runThrough(ctx context.Context, t *testing.T, daemon control.Handler, plan Plan) Result {
	return Run(ctx, Target{Root: t.TempDir(), Daemons: []control.Handler{daemon}}, plan, nil)
}

func TestAJobOutlastsAnyRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{}, "delay 200s")
		daemon := r.serve()
		timeLimited := func(words []string) (string, error) {
			started := time.Now()
			text, err := daemon(words)
			if time.Since(started) > 30*time.Second {
				return "", errors.New("timed out")
			}
			return text, err
		}
		plan := sendTo(simulator.OwnNumber)
		plan.Record = true
		result := runThrough(t.Context(), t, timeLimited, plan)
		expect(t, result.Findings, sendStep, OK, "(200.000 s)")
		expect(t, result.Findings, deleteStep, OK, "")
		expect(t, r.replay(result).examine(), "registration", OK, "Simulated")
	})
}

func TestOneOrderAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{Quiet: true})
		daemon := r.serve()
		ctx, interrupt := context.WithCancel(t.Context())
		first := make(chan Result)
		go func() { first <- runThrough(ctx, t, daemon, sendTo(simulator.OwnNumber)) }()
		synctest.Wait()
		expect(t, runThrough(t.Context(), t, daemon, sendTo("123")).Findings, "daemon", Problem, "under way")
		expect(t, runThrough(t.Context(), t, daemon, Plan{}).Findings, "SIM", OK, "ready")
		interrupt()
		expect(t, (<-first).Findings, arrivalStep, Problem, "interrupted")

		r.deliverCopy("--from", simulator.OwnNumber)
		synctest.Wait()
		if stored := r.modem.Inspect().Stored["ME"]; stored != 0 || len(r.sent()) != 1 {
			t.Errorf("the late message should be gone; %d are stored, and sent were %v", stored, r.sent())
		}
		expect(t, runThrough(t.Context(), t, daemon, sendTo("123")).Findings, sendStep, OK, "")
	})
}

func TestABadOrderIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{})
		daemon := r.serve()
		for _, words := range [][]string{
			{startRequest, "{"},
			{startRequest, `{"send_to":{"type":145,"value":"1"}}`},
			{startRequest, `{"send_to":{"type":145,"value":"one"},"wait":1000000000}`},
			{followRequest, "0"},
			{cancelRequest, "0"},
		} {
			if text, err := daemon(words); err == nil {
				t.Errorf("%s gave %s", words, text)
			}
		}
	})
}
