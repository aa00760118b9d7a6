package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"qmitty/cms"
	"qmitty/internal/doctor"
	"qmitty/internal/escape"
	"qmitty/internal/listing"
	"qmitty/internal/mailbox"
	"qmitty/internal/outbox"
	"qmitty/internal/sms"
)

const (
	// statusTimeout is how long a status request waits for fresh facts, before it answers with the last known ones.
	statusTimeout = time.Second
	// HealthTimeout is how long a health request waits for the modem. Monitoring systems give a check 10 s.
	HealthTimeout = 7 * time.Second
	// validityOfADay is the validity period of 24 hours, which is text mode's default too (23.040 9.2.3.12.1).
	validityOfADay = 167
)

// Control answers a request of 'qmitty ctl', or of 'qmitty doctor', which must
// not read a device that the daemon is reading.
func (d *Daemon) Control(words []string) (string, error) {
	<-d.ready
	is := func(request ...string) bool { return slices.Equal(words, request) }
	switch {
	case is("status"):
		d.monitor.Refresh(statusTimeout)
		return d.Status().String(), nil
	case is("status", "--json"):
		d.monitor.Refresh(statusTimeout)
		return escape.JSON(d.Status())
	case is("health"):
		return escape.JSON(healthOf(d.monitor.Refresh(HealthTimeout)))
	case is("list"), is("list", "--json"):
		return d.list(len(words) > 1)
	case len(words) == 3 && words[0] == "send":
		return d.send(words[1], words[2])
	case doctor.IsRequest(words):
		return d.doctor.Answer(d.subject(), messenger{Mailbox: d.mailbox, Outbox: d.mailbox.Outbox}, words)
	case d.config.Simulator == nil:
		return "", errors.New("this daemon's modem is not the built-in simulated one; for 'qmitty sim', give its socket with --control")
	case is("settle"):
		return "", d.settleSimulation()
	}
	return d.config.Simulator.Steer(words)
}

// messenger is the daemon's [doctor.Messenger].
type messenger struct {
	*mailbox.Mailbox
	*outbox.Outbox
}

// send sends a text through the outbox that the ports use, so it takes its turn among their messages.
func (d *Daemon) send(number, text string) (string, error) {
	to, err := outbox.ParseRecipient(number)
	if err != nil {
		return "", err
	}
	// The parts of a long text share a reference. The ports count theirs up from the seed, so we count down to avoid them.
	reference := uint8(d.config.Modem.Seed) - uint8(d.shellSends.Add(1))
	parts, err := outbox.ComposeText(to, text, validityOfADay, reference)
	if err != nil {
		return "", err
	}
	last, err := d.mailbox.Outbox.Send(context.Background(), false, parts...)
	if err != nil {
		code := cms.Of(err)
		result := fmt.Sprintf("+CMS ERROR: %d", uint16(code))
		log := d.config.Log.Hook(&d.sendFailures)
		log.Warn().Str("result", result).Err(err).Str("advice", code.Advice()).Msg("'qmitty ctl send' failed with " + result)
		return "", fmt.Errorf("the send failed with %s (%s): %w; %s", result, code.Error(), err, code.Advice())
	}
	if len(parts) == 1 {
		return fmt.Sprintf("sent, as reference %d\n", last), nil
	}
	return fmt.Sprintf("sent in %d parts, the last as reference %d\n", len(parts), last), nil
}

// list shows the messages of every store that can be read. The error names the stores that cannot.
func (d *Daemon) list(asJSON bool) (string, error) {
	var items []mailbox.Item
	var failures []error
	for _, store := range []sms.Store{sms.ME, sms.SM, sms.TA, sms.SR, sms.BM} {
		contents, err := d.mailbox.Contents(store)
		if err != nil {
			failures = append(failures, fmt.Errorf("cannot list %s: %w", store, err))
		}
		items = append(items, contents...)
	}
	messages := listing.Join(items)
	if asJSON {
		text, err := escape.JSON(messages)
		return text, errors.Join(append(failures, err)...)
	}
	var text strings.Builder
	for _, message := range messages {
		text.WriteString(message.String())
	}
	return text.String(), errors.Join(failures...)
}
