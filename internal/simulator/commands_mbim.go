package simulator

import (
	"errors"

	"qmitty/internal/mbim"
	"qmitty/internal/options"
)

// mbimAction is [changeAction], for a command that means nothing to a modem in QMI mode.
func mbimAction(change func(*Modem)) Action {
	return lockedAction(func(m *Modem) error {
		if !m.SpeaksMBIM() {
			return errors.New("the simulated modem is not in MBIM mode; start it with --mbim")
		}
		change(m)
		return nil
	})
}

// openForAnother imitates an OPEN by another program. The host sees no reply, but loses its clients.
func (m *Modem) openForAnother() {
	const usualTransfer = 4096
	maxTransfer := usualTransfer
	if m.function.session != nil { // the other program would have asked the same driver
		maxTransfer = m.function.session.maxTransfer
	}
	m.openFunction(maxTransfer)
}

// emitGarbage sends what real modems have sent by mistake, and a message of each kind that is broken.
func (m *Modem) emitGarbage() {
	const strangeTransaction = 0x7FFFFFF0
	m.write([]byte("\r\n+CMGL: 1,1,,23\r\n"))
	m.emitMBIM(mbim.Message{Type: mbim.TypeOpenDone, Transaction: strangeTransaction})
	for _, command := range []mbim.Command{mbim.QMIMessage, mbim.SMSRead, mbim.SMSStoreStatus} {
		m.emitMBIM(mbim.Message{Type: mbim.TypeIndication, Command: command, Buffer: []byte{0xDE, 0xAD}})
	}
	long := mbim.Message{Type: mbim.TypeCommandDone, Transaction: strangeTransaction, Command: mbim.QMIMessage, Buffer: make([]byte, 100)}
	fragments := long.Fragments(mbim.MinTransfer)
	m.write(fragments[2]) // out of sequence
	m.write(fragments[0]) // never finished
}

func defineFragment(o *options.Set) Action {
	var size int
	o.Arg("SIZE", "64 to 4096 octets.", options.Number(&size, mbim.MinTransfer, 4096))
	return mbimAction(func(m *Modem) { m.function.fragmentSize = size })
}
