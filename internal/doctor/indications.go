package doctor

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"qmitty/qmibackend"
)

// indicationsCheck names the check that says how a modem in MBIM mode announces messages. That is up to its firmware.
const indicationsCheck = "indications"

// secondIndicationWait is how long after a message its other announcement may still come.
const secondIndicationWait = 500 * time.Millisecond

// hasNativeSMSService reports whether the firmware has an SMS service of its own, which announces messages too.
func (x examination) hasNativeSMSService() bool {
	return !x.subject.Modem.Status().Traits.RoutesAreOurs
}

// noteIndicationsSoFar adds the counts of indications to a report. Through a daemon, they run from the daemon's start.
func (x examination) noteIndicationsSoFar() {
	if x.hasNativeSMSService() {
		x.add(indicationsCheck, fine("so far: "+listIndications(x.subject.Modem.Indications())))
	}
}

// watchIndications returns a function to call after the wait for the test message. It notes which indications have come meanwhile.
func (x examination) watchIndications() (note func(arrived bool)) {
	before := x.subject.Modem.Indications()
	return func(arrived bool) {
		if !x.hasNativeSMSService() {
			return
		}
		time.Sleep(secondIndicationWait)
		counts := x.subject.Modem.Indications()
		for name := range counts {
			counts[name] -= before[name]
		}
		x.add(indicationsCheck, judgeIndications(counts, arrived))
	}
}

func judgeIndications(counts map[string]int, arrived bool) Finding {
	detail := "since the send: " + listIndications(counts)
	announced := counts[qmibackend.WMSIndication]+counts[qmibackend.StoreStatusIndication]+counts[qmibackend.ReadIndication] > 0
	if arrived && !announced {
		return warning(detail+", so only a listing found the message",
			"new messages may be up to a minute late; make a report with --report, and send it to qmitty's maintainers")
	}
	return fine(detail)
}

func listIndications(counts map[string]int) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > 0 {
			parts = append(parts, fmt.Sprintf("%s (%d)", name, counts[name]))
		}
	}
	if len(parts) == 0 {
		return "none"
	}
	return strings.Join(parts, ", ")
}
