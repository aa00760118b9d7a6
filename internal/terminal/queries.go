package terminal

import (
	"fmt"
	"path"
	"strings"

	"qmitty/pdumode"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
)

// extendedQuality is +CESQ, on the scales of 27.007 8.69.
func (t *Terminal) extendedQuality(*args) error {
	const unknownGSM, unknown = 99, 255
	quality, err := t.modem.Quality()
	if err != nil {
		return err
	}
	step := func(value, highest int) int { return min(max(value, 0), highest) }
	gsm := joinNumbers(unknownGSM, unknownGSM)
	if dBm := quality.GSM; dBm != nil {
		gsm = joinNumbers(step(*dBm+111, 63), unknownGSM)
	}
	umts := joinNumbers(unknown, unknown)
	if q := quality.UMTS; q != nil {
		rscp := q.RSSI - q.EcIo/2
		umts = joinNumbers(step(rscp+121, 96), step(49-q.EcIo, 49))
	}
	lte := joinNumbers(unknown, unknown)
	if q := quality.LTE; q != nil {
		lte = joinNumbers(step(2*q.RSRQ+40, 34), step(q.RSRP+141, 97))
	}
	return t.answer("%s,%s,%s", gsm, umts, lte)
}

// readClock is +CCLK?. Many networks never tell a modem the time, and then the host's clock is shown.
func (t *Terminal) readClock(*args) error {
	const unsetYears = 20 // a clock that was never set counts from the epoch, and never gets this far
	now := t.Now()
	clock, err := t.modem.Time()
	switch {
	case err != nil && !qmi.Refused(err):
		return err
	case clock.Year() >= dms.Epoch.Year()+unsetYears:
		now = clock.In(now.Location())
	}
	return t.answer(`"%s"`, pdumode.NewTimestamp(now))
}

// remainingTries is +CPINR. Its parameter picks codes by name, with * for any letters.
func (t *Terminal) remainingTries(a *args) error {
	const pinTries, pukTries = 3, 10 // as ETSI TS 102 221 fixes them
	pattern := strings.ToUpper(a.textOr("*"))
	if err := a.end(); err != nil {
		return err
	}
	pin, puk, err := t.modem.Tries()
	if err != nil {
		return err
	}
	var lines []string
	list := func(code string, left, atFirst uint8) {
		if picked, _ := path.Match(pattern, code); picked { // a malformed pattern picks nothing
			lines = append(lines, fmt.Sprintf("+CPINR: %s,%d,%d", code, left, atFirst))
		}
	}
	list("SIM PIN", pin, pinTries)
	list("SIM PUK", puk, pukTries)
	t.inform(lines...)
	return nil
}
