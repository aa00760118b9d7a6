package terminal

import (
	"fmt"
	"strings"

	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/wms"
)

// registration describes +CREG, +CGREG, +CEREG or +CIREG. Each reads one kind of network registration, and can announce
// changes.
type registration struct {
	notice string
	level  func(*Settings) *int
	// status returns the fields after <n>, with the details if level 2 asks for them.
	status func(t *Terminal, details bool) (string, error)
}

var (
	circuitRegistration = registration{
		notice: "+CREG",
		level:  func(s *Settings) *int { return &s.CircuitNotices },
		status: networkStatus(func(nas.Network) bool { return true }),
	}
	packetRegistration = registration{
		notice: "+CGREG",
		level:  func(s *Settings) *int { return &s.PacketNotices },
		status: networkStatus(func(n nas.Network) bool { return n.Packet }),
	}
	lteRegistration = registration{
		notice: "+CEREG",
		level:  func(s *Settings) *int { return &s.LTENotices },
		status: networkStatus(func(n nas.Network) bool { return n.Radio >= nas.LTE }),
	}
	imsRegistration = registration{
		notice: "+CIREGU",
		level:  func(s *Settings) *int { return &s.IMSNotices },
		status: imsStatus,
	}

	registrations = []registration{circuitRegistration, packetRegistration, lteRegistration, imsRegistration}
)

func (r registration) command() command {
	set := assign(2, r.level)
	return command{
		setter: setNumber(2, r.level),
		set: func(t *Terminal, a *args) error {
			defer t.resetStatusNotices()
			return set(t, a)
		},
		read: func(t *Terminal, _ *args) error {
			level := *r.level(&t.settings)
			status, err := r.status(t, level == 2)
			if err != nil {
				return err
			}
			return t.answer("%d,%s", level, status)
		},
		test:      lists("(0-2)"),
		equipment: true,
	}
}

// accessTechnology gives the <AcT> field of 27.007, which CDMA has no value for.
var accessTechnology = map[nas.Radio]string{nas.GSM: ",0", nas.UMTS: ",2", nas.LTE: ",7", nas.NR: ",11"}

// networkStatus returns the status function for a kind of registration, which inDomain tells from the others.
func networkStatus(inDomain func(nas.Network) bool) func(*Terminal, bool) (string, error) {
	return func(t *Terminal, details bool) (string, error) {
		n, err := t.modem.Network()
		status := fmt.Sprint(uint8(n.Registration)) // NAS numbers them as 27.007 does
		switch {
		case n.Registration != nas.Registered:
			return status, err
		case !inDomain(n):
			return "0", err
		case n.Roaming:
			status = "5"
		}
		if details {
			status += fmt.Sprintf(`,"%04X","%08X"%s`, n.Area, n.Cell, accessTechnology[n.Radio])
		}
		return status, err
	}
}

func imsStatus(t *Terminal, details bool) (string, error) {
	registered, err := t.modem.IMSRegistered()
	if registered && details {
		return "1,4", err // of the IMS services we know only of SMS
	}
	return fmt.Sprint(bit(registered)), err
}

var indicatorNames = []string{"service", "roam", "message", "smsfull", "voicemail"}

func (t *Terminal) indicators() ([]int, error) {
	network, err := t.modem.Network()
	// A store that cannot be listed, as without a SIM, has nothing to indicate.
	unread, _, _ := t.Mailbox.Usage(sms.MT, []wms.Tag{wms.Unread})
	used, total, _ := t.Mailbox.Usage(t.store(forArrivals), mailbox.AnyTag)
	service := network.Registration == nas.Registered
	voicemail := t.Mailbox.VoicemailWaiting()
	return []int{
		bit(service), bit(service && network.Roaming), bit(unread > 0 || voicemail), bit(total > 0 && used >= total), bit(voicemail),
	}, err
}

// readIndicators is +CIND.
func (t *Terminal) readIndicators(*args) error {
	values, err := t.indicators()
	if err != nil {
		return err
	}
	return t.answer("%s", joinNumbers(values...))
}

func (t *Terminal) listIndicators(*args) error {
	return t.answer(`("%s",(0,1))`, strings.Join(indicatorNames, `",(0,1)),("`))
}

// setEvents is +CMER.
func (t *Terminal) setEvents(a *args) error {
	if err := t.settings.setEvents(a); err != nil {
		return err
	}
	t.apply()
	t.resetStatusNotices()
	return nil
}

func (t *Terminal) readEvents(*args) error {
	return t.answer("%s", joinNumbers(t.settings.Events[:]...))
}

func (t *Terminal) wantsIndicators() bool {
	const mode, indicators = 0, 3
	return t.settings.Events[mode] != 0 && t.settings.Events[indicators] != 0
}

// watchedChanges returns the changes that the port has asked to be told of, by +CMER or by a registration command.
func (t *Terminal) watchedChanges() (changes sms.Change) {
	if t.wantsIndicators() {
		return sms.NetworkChanged | sms.StoresChanged
	}
	for _, r := range registrations {
		if *r.level(&t.settings) != 0 {
			changes = sms.NetworkChanged
		}
	}
	return changes
}

// statusNotices returns a notice for each registration or indicator that the client follows and that has changed since the
// last call. Without a modem, all of them read as off.
func (t *Terminal) statusNotices() (notices []string) {
	compare := func(lead, value string) {
		if last, known := t.notices.reported[lead]; known && last != value {
			notices = append(notices, lead+value)
		}
		t.notices.reported[lead] = value
	}
	for _, r := range registrations {
		if level := *r.level(&t.settings); level != 0 {
			status, _ := r.status(t, level == 2)
			compare(r.notice+": ", status)
		}
	}
	if t.wantsIndicators() {
		values, _ := t.indicators()
		for i, value := range values {
			compare(fmt.Sprintf("+CIEV: %d,", i+1), fmt.Sprint(value))
		}
	}
	return notices
}

// resetStatusNotices records the present registrations and indicators without announcing them, so that only later changes are.
func (t *Terminal) resetStatusNotices() {
	clear(t.notices.reported)
	t.statusNotices()
}

func (t *Terminal) reportChanges() {
	if t.notices.changes == 0 {
		return
	}
	t.notices.changes = 0
	for _, notice := range t.statusNotices() {
		t.unsolicited(notice)
	}
}
