package doctor

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"qmitty/qmibackend"
)

// indicationsCheck says how a modem in MBIM mode announces messages, which no public source tells.
const indicationsCheck = "indications"

// secondIndicationWait is how long after a message its other announcement may still come.
const secondIndicationWait = 500 * time.Millisecond

// hasSecondClient reports whether the firmware has an SMS service of its own, which announces messages too.
func (x examination) hasSecondClient() bool { return !x.subject.Modem.Status().Traits.RoutesAreOurs }

// noteIndicationsSoFar is for a report. A daemon has counted since its start.
func (x examination) noteIndicationsSoFar() {
	if x.hasSecondClient() {
		x.add(indicationsCheck, fine("so far: "+listIndications(x.subject.Modem.Indications())))
	}
}

// watchIndications returns a function that notes which indications have come from now until the end of the wait for a message.
func (x examination) watchIndications() (note func(arrived bool)) {
	before := x.subject.Modem.Indications()
	return func(arrived bool) {
		if !x.hasSecondClient() {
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
