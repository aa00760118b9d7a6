package pin

import (
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
)

// allTries is how many wrong PINs block a SIM.
const allTries = 3

// The reasons for which a SIM stays locked, each with what to do about it.
const (
	problemWrongPIN = `the SIM rejected the PIN of --pin-file; correct the file, enter the PIN once with AT+CPIN="pin", and restart qmitty`
	problemFewTries = `the PIN of --pin-file is entered only while all three tries are left; check it, and enter it once with AT+CPIN="pin"`
	problemNoCount  = `the modem does not say how many tries are left, so the PIN of --pin-file is not entered; use AT+CPIN="pin"`
	problemFailed   = `the modem did not take the PIN of --pin-file; qmitty tries again while all three tries are left`
)

// Unlocker enters one PIN whenever the SIM asks for it. Its methods may be called from any goroutine.
type Unlocker struct {
	modem   *qmibackend.Backend
	digits  string
	log     zerolog.Logger
	problem atomic.Pointer[string]

	// mu is held from counting the tries until the SIM has answered, so that two callers cannot spend two.
	mu sync.Mutex
	// rejectedBy holds the serial number of each SIM that has rejected the PIN. It guards
	// against firmware whose count of tries is out of date.
	rejectedBy map[string]bool
}

// NewUnlocker returns an unlocker for a file's PIN. If the file has none, it does nothing.
func NewUnlocker(modem *qmibackend.Backend, file File, log zerolog.Logger) *Unlocker {
	if file.Public {
		log.Warn().Str("file", file.Path).Msg("every user may read the PIN file; protect it with chmod 600")
	}
	return &Unlocker{modem: modem, digits: file.digits, log: log, rejectedBy: map[string]bool{}}
}

// Unlock enters the PIN if the SIM waits for it and all its tries are left. A wrong
// PIN therefore costs one try, however often the daemon or the machine restarts.
func (u *Unlocker) Unlock() {
	if u.digits == "" {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	problem := ""
	if state, err := u.modem.SIM(); err == nil && state == uim.NeedsPIN {
		problem = u.enter()
	}
	u.problem.Store(&problem)
}

func (u *Unlocker) enter() (problem string) {
	card, _ := u.modem.ICCID() // It is empty if the SIM does not give its number.
	if u.mayHaveRejected(card) {
		return problemWrongPIN
	}
	tries, _, err := u.modem.Tries()
	if err != nil {
		return problemNoCount
	}
	if tries < allTries {
		return problemFewTries
	}
	err = u.modem.Unlock("", u.digits)
	switch {
	case err == nil:
		u.log.Info().Msg("entered the SIM's PIN")
		return ""
	case qmi.Is(err, qmi.ErrIncorrectPIN, qmi.ErrPINBlocked):
		u.rejectedBy[card] = true
		return problemWrongPIN
	}
	u.log.Debug().Err(err).Msg("the modem did not take the PIN")
	return problemFailed
}

// mayHaveRejected reports whether a SIM may be one that has rejected the PIN. A SIM without a number could be any.
func (u *Unlocker) mayHaveRejected(card string) bool {
	if card == "" {
		return len(u.rejectedBy) > 0
	}
	return u.rejectedBy[card] || u.rejectedBy[""]
}

// Problem says why the last call of Unlock left the SIM locked. It is empty if there is no such reason.
func (u *Unlocker) Problem() string {
	if problem := u.problem.Load(); problem != nil {
		return *problem
	}
	return ""
}
