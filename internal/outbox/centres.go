package outbox

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"qmitty/internal/state"
	"qmitty/pdumode"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
)

// centreTable gives, by TP-MR, the service centre that the last message with that reference went through.
type centreTable map[pdumode.Reference]pdumode.Address

// check refuses a file with an address that no message could have had.
func (t centreTable) check() error {
	for _, centre := range t {
		if _, err := pdumode.ParseAddress(centre.Value, centre.Type); err != nil {
			return err
		}
	}
	return nil
}

// requestLock is a mutex that may be held across a request to the modem. It is a channel with room for one value, because
// a goroutine that waits for a sync.Mutex stops the fake clock of testing/synctest, and the modem would never answer.
type requestLock chan struct{}

func (l requestLock) Lock()   { l <- struct{}{} }
func (l requestLock) Unlock() { <-l }

// Centres remembers which service centre each message went through, because QMI hands status reports over without one.
// Its methods may be called from any goroutine, once it has been given to [New].
type Centres struct {
	modem *qmibackend.Backend
	log   zerolog.Logger

	mu   sync.Mutex
	used centreTable
	// sending has the centres of the sends whose reference the modem has not told yet, oldest first.
	sending []pdumode.Address
	// stored is the modem's own centre, which a message goes through unless it names another.
	stored pdumode.Address

	// storedMu is held across requests to the modem, so that an old answer cannot replace a newer one.
	storedMu    requestLock
	storedKnown atomic.Bool

	// The file has only the entries that differ from the stored centre, so an ordinary send writes nothing.
	fileMu requestLock
	file   *state.File[centreTable]
	saved  centreTable
}

// LoadCentres reads what an earlier run has remembered.
func LoadCentres(dir *state.Dir, log zerolog.Logger) (*Centres, error) {
	file, saved, err := state.Load(dir, "centres", centreTable.check)
	used := centreTable{}
	maps.Copy(used, saved)
	return &Centres{
		log: log, used: used, file: file, saved: saved,
		storedMu: make(requestLock, 1), fileMu: make(requestLock, 1),
	}, err
}

// For returns the centre that a status report's message went through or, if that is unknown, the stored one.
func (c *Centres) For(report pdumode.PDU) pdumode.Address {
	c.mu.Lock()
	centre, found := c.used[referenceOf(report)]
	if !found && len(c.sending) > 0 { // The report has overtaken the result of its send.
		centre = c.sending[0]
	}
	c.mu.Unlock()
	if centre.Value == "" {
		return c.Stored()
	}
	return centre
}

// SetStored changes the modem's centre.
func (c *Centres) SetStored(centre pdumode.Address) error {
	c.storedMu.Lock()
	err := c.modem.SetSMSC(centre)
	if err == nil {
		c.noteStored(centre)
	}
	c.storedKnown.Store(err == nil)
	c.storedMu.Unlock()
	c.save()
	return err
}

// ForgetStored has the modem asked for its centre again when that is next needed. It never waits.
func (c *Centres) ForgetStored() { c.storedKnown.Store(false) }

// StoredChanged is called when the modem announces a new centre. The messages that went through the old one are then saved.
func (c *Centres) StoredChanged() {
	c.ForgetStored()
	c.save()
}

// ReadStored asks the modem for its centre. That also finds a change which the firmware has not announced.
func (c *Centres) ReadStored() (pdumode.Address, error) {
	c.storedMu.Lock()
	defer c.storedMu.Unlock()
	return c.askModem()
}

// Stored returns the modem's centre from memory where it can, and an empty address if the modem cannot tell.
func (c *Centres) Stored() pdumode.Address {
	c.storedMu.Lock()
	defer c.storedMu.Unlock()
	if !c.storedKnown.Load() {
		_, _ = c.askModem()
	}
	return c.LastStored()
}

// LastStored returns the modem's centre as it was last read or set. It never waits for the modem.
func (c *Centres) LastStored() pdumode.Address {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stored
}

// askModem must be called with storedMu held. A refusal is remembered like an answer, as it would only be repeated.
func (c *Centres) askModem() (centre pdumode.Address, err error) {
	c.storedKnown.Store(true) // This comes first, so that a ForgetStored during the request is not lost.
	centre, err = c.modem.SMSC()
	c.noteStored(centre)
	if err != nil && !qmi.Refused(err) {
		c.ForgetStored()
	}
	return centre, err
}

func (c *Centres) noteStored(centre pdumode.Address) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stored = centre
}

// noteSending records that a message is about to be sent, until done is called.
func (c *Centres) noteSending(pdu pdumode.PDU) (done func()) {
	centre := pdu.SMSC()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sending = append(c.sending, centre)
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		at := slices.Index(c.sending, centre)
		c.sending = slices.Delete(c.sending, at, at+1)
	}
}

// noteSent records the centre of a message that has gone out. Only one that asks for a report is worth a request or a write.
func (c *Centres) noteSent(pdu pdumode.PDU, reference pdumode.Reference) {
	centre := pdu.SMSC()
	if centre.Value == "" && asksForReport(pdu) {
		centre = c.Stored() // It may have changed by the time that the report comes.
	}
	c.mu.Lock()
	c.used[reference] = centre
	if centre.Value == "" {
		delete(c.used, reference)
	}
	c.mu.Unlock()
	if asksForReport(pdu) {
		c.save()
	}
}

func asksForReport(pdu pdumode.PDU) bool {
	tpdu := pdu.TPDU()
	return len(tpdu) > 0 && pdumode.FirstOctet(tpdu[0])&pdumode.ReportRequest != 0
}

// save brings the file up to date, if it is not.
func (c *Centres) save() {
	c.fileMu.Lock()
	defer c.fileMu.Unlock()
	c.mu.Lock()
	others := maps.Clone(c.used)
	c.mu.Unlock()
	if len(others) > 0 {
		stored := c.Stored()
		maps.DeleteFunc(others, func(_ pdumode.Reference, centre pdumode.Address) bool { return centre == stored })
	}
	if maps.Equal(others, c.saved) {
		return
	}
	if err := c.file.Save(others); err != nil {
		c.log.Warn().Err(err).Msg("cannot save the messages' service centres; after a restart, a status report may name another")
		return
	}
	c.saved = others
}
