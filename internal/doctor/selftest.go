package doctor

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"qmitty/cms"
	"qmitty/internal/health"
	"qmitty/internal/outbox"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
)

// The steps of the self-test.
const (
	sendStep    = "send"
	arrivalStep = "arrival"
	deleteStep  = "delete"
)

const (
	// DefaultWait is the usual [Plan.Wait].
	DefaultWait = 2 * time.Minute
	maxWait     = 30 * time.Minute
	// validity is for how long the network tries to deliver the message, and
	// validityCode the same as a relative validity period (23.040 9.2.3.12.1).
	validity     = time.Hour
	validityCode = byte(validity/(5*time.Minute) - 1)
	// progressInterval is how often a line shows that the wait goes on.
	progressInterval = 5 * time.Second
)

// Messenger sends the self-test's message, and keeps clients from seeing it when it comes back.
// In a daemon, the mailbox and the outbox do that.
type Messenger interface {
	Send(ctx context.Context, keepLink bool, parts ...pdumode.PDU) (pdumode.Reference, error)
	// Intercept acknowledges or deletes the first arrival that matches, and then closes caught.
	Intercept(match func(pdumode.PDU) bool) (caught <-chan struct{}, stop func())
}

// testMessage is the self-test's message. No other has its text.
type testMessage struct {
	to   pdumode.Address
	text string
}

func newTestMessage(to pdumode.Address) testMessage {
	return testMessage{to: to, text: fmt.Sprintf("qmitty self-test %012X", rand.Uint64N(1<<48))}
}

// matches reports whether an arrival is the test message itself, and not an answer to it or a copy from elsewhere.
func (m testMessage) matches(pdu pdumode.PDU) bool {
	message, _ := pdumode.Decode(pdu.TPDU(), pdumode.ToMobile)
	deliver, isDeliver := message.(pdumode.Deliver)
	return isDeliver && deliver.Data.Text() == m.text && sameLastDigits(deliver.From.Value, m.to.Value)
}

// localDigits is the length of a short local number.
const localDigits = 7

// sameLastDigits compares only the last digits of two numbers, because networks rewrite a sender's prefixes.
func sameLastDigits(a, b string) bool {
	return a[max(0, len(a)-localDigits):] == b[max(0, len(b)-localDigits):]
}

// sameNumber reports whether two numbers are one, with or without its country code and trunk prefix.
func sameNumber(a, b string) bool {
	a = strings.TrimLeft(a, "+0")
	b = strings.TrimLeft(b, "+0")
	return a == b || min(len(a), len(b)) >= localDigits && (strings.HasSuffix(a, b) || strings.HasSuffix(b, a))
}

func notSent() Finding {
	return problem("not tried, and nothing was sent", "mend the first problem above")
}

// preventsSending reports whether a finding makes the self-test pointless. Bad routes and full stores
// do not: neither stops a send, and the self-test takes a transferred message itself.
func preventsSending(f Finding) bool {
	check := health.Check(f.Check)
	return f.Level == Problem && check != health.RoutesCheck && check != health.RoomCheck
}

// selfTest sends one message and, if it may be for this modem, sees it come back. It stops at the first step that fails.
func (x examination) selfTest(ctx context.Context, plan Plan) {
	if slices.ContainsFunc(x.findings, preventsSending) {
		x.add(sendStep, notSent())
		return
	}
	m := newTestMessage(plan.SendTo)
	own, _ := x.subject.Modem.OwnNumber()
	if own != "" && !sameNumber(own, m.to.Value) {
		if x.step(sendStep, func() Finding { return x.send(ctx, m) }) {
			detail := fmt.Sprintf("not awaited, as that is not the SIM's own number; look there for %q", m.text)
			x.add(arrivalStep, Finding{Level: OK, Detail: detail, Private: true})
		}
		return
	}
	stores := watchStores(x.subject.Modem)
	caught, stop := x.messenger.Intercept(m.matches)
	// The interception outlasts the doctor's wait, so that no client sees a test message that comes late.
	expiry := time.AfterFunc(validity, stop)
	noteIndications := x.watchIndications()
	if !x.step(sendStep, func() Finding { return x.send(ctx, m) }) {
		return
	}
	arrived := x.step(arrivalStep, func() Finding { return x.await(ctx, caught, plan.Wait, own != "") })
	noteIndications(arrived)
	if arrived {
		expiry.Stop()
		stop()
		x.step(deleteStep, func() Finding { return checkGone(stores, m) })
	}
}

// step times a step, and reports whether it went well.
func (x examination) step(name string, run func() Finding) bool {
	started := time.Now()
	finding := run()
	finding.Seconds = max(time.Since(started).Round(time.Millisecond), time.Millisecond).Seconds()
	x.add(name, finding)
	return finding.Level == OK
}

func (x examination) send(ctx context.Context, m testMessage) Finding {
	parts, err := outbox.ComposeText(m.to, m.text, validityCode, 0)
	if err != nil {
		return failure(err)
	}
	var reference pdumode.Reference
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		reference, err = x.messenger.Send(ctx, false, parts...)
	}()
	// The wait needs no context of its own: the send returns when ctx ends, or at its own timeout.
	x.wait(context.Background(), sendStep, answered, "for the network's answer")
	switch code := cms.Of(err); {
	case err == nil:
		return fine(fmt.Sprintf("the network took the message, as reference %d", reference))
	case ctx.Err() != nil:
		return problem("interrupted", cms.NetworkTimeout.Advice())
	default:
		return problem(fmt.Sprintf("+CMS ERROR: %d (%s): %v", uint16(code), code.Error(), err), code.Advice())
	}
}

// await waits for the message. isOwnNumber says that the SIM has named the recipient as its own number.
func (x examination) await(ctx context.Context, caught <-chan struct{}, timeout time.Duration, isOwnNumber bool) Finding {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	purpose := fmt.Sprintf("of %s for the message", timeout)
	if !isOwnNumber {
		purpose += ", in case the number is this modem's"
	}
	nothing := fmt.Sprintf("nothing came back in %s", timeout)
	const causes = "check the store and the routes above, and that no other program takes messages; a slow network needs a longer --wait"
	switch {
	case x.wait(limited, arrivalStep, caught, purpose):
		return fine("the message came back, and reads as it was sent")
	case ctx.Err() != nil:
		return interrupted()
	case !isOwnNumber:
		return warning(nothing+", and the SIM does not know its own number", "if the number is this modem's, "+causes)
	}
	return problem(nothing, causes)
}

// wait shows progress until done is closed or ctx ends, and reports which.
func (x examination) wait(ctx context.Context, step string, done <-chan struct{}, purpose string) (finished bool) {
	tick := time.NewTicker(progressInterval)
	defer tick.Stop()
	for started := time.Now(); ; {
		select {
		case <-done:
			return true
		case <-ctx.Done():
			return false
		case <-tick.C:
			x.add(step, Finding{Level: Waiting, Detail: fmt.Sprint(time.Since(started).Round(time.Second), " ", purpose)})
		}
	}
}

// checkGone checks that the test message is in no store. It gives a daemon some time to delete it.
func checkGone(stores *storeWatch, m testMessage) Finding {
	const pause = 200 * time.Millisecond
	deadline := time.Now().Add(qmi.Timeout)
	copies, err := stores.find(m.matches)
	for len(copies) > 0 && time.Now().Before(deadline) {
		time.Sleep(pause)
		copies, err = stores.find(m.matches)
	}
	switch {
	case err != nil:
		return findingOf(health.CannotTell(err))
	case len(copies) > 0:
		return problem(fmt.Sprintf("the message is still in %s, at index %d", health.StoreName(copies[0].Storage), copies[0].Index+1),
			"delete it with AT+CMGD; if that fails too, the store will fill up")
	}
	return fine("the message is in no store")
}
