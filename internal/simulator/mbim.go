package simulator

import (
	"io"
	"slices"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/qmi"
)

// mbimFunction is the MBIM layer between a host and the modem's QMI services. "Function" is the standard's word for it.
type mbimFunction struct {
	// session is nil while the function is closed. It outlives the host's file descriptor.
	session *mbimSession
	// fragmentSize, unless zero, cuts the modem's messages shorter than the host has asked for.
	fragmentSize int
	counts       MBIMCounts
}

// mbimSession lasts from an OPEN to the next OPEN, a CLOSE or a restart.
type mbimSession struct {
	maxTransfer   int
	subscriptions []mbim.ServiceCIDs
}

// MBIMCounts counts what hosts have sent since the simulation began.
// On a real modem, all but the first OPEN would end the data connection.
type MBIMCounts struct {
	// Opens counts each OPEN of the closed modem, and Reopens each OPEN of the open one.
	Opens   int `json:"opens"`
	Reopens int `json:"reopens"`
	Closes  int `json:"closes"`
	// Syncs counts QMI's Sync requests.
	Syncs int `json:"syncs"`
}

// MBIMState is the part of [State] that only a modem in MBIM mode has.
type MBIMState struct {
	Open bool `json:"open"`
	MBIMCounts
	// Subscribed names the services whose indications are switched on, all or some.
	Subscribed []string `json:"subscribed"`
}

// standardServices have their indications on after an OPEN. Those of a vendor's service, such as QMI, are off.
var standardServices = []mbim.Service{mbim.BasicConnect, mbim.SMS, mbim.USSD, mbim.Phonebook, mbim.Toolkit}

var serviceNames = map[mbim.Service]string{
	mbim.BasicConnect: "basic-connect", mbim.SMS: "sms", mbim.USSD: "ussd", mbim.Phonebook: "phonebook", mbim.Toolkit: "toolkit",
	mbim.QMI: "qmi",
}

// SpeaksMBIM reports whether the modem's link carries MBIM, with QMI inside it, and not bare QMI.
func (m *Modem) SpeaksMBIM() bool { return m.function != nil }

func (f *mbimFunction) state() *MBIMState {
	state := &MBIMState{Open: f.session != nil, MBIMCounts: f.counts, Subscribed: []string{}}
	if state.Open {
		for _, entry := range f.session.subscriptions {
			state.Subscribed = append(state.Subscribed, serviceNames[entry.Service])
		}
	}
	slices.Sort(state.Subscribed)
	return state
}

func (m *Modem) mbimReader(link io.Reader) hostReader {
	messages := mbim.NewReader(link, mbim.Host, func(error) {})
	return func() (func(), error) {
		message, err := messages.Next()
		return func() { m.handleMBIM(message) }, err
	}
}

func (m *Modem) handleMBIM(message mbim.Message) {
	f := m.function
	switch {
	case message.Type == mbim.TypeHostError: // it has no reply
	case message.Type == mbim.TypeOpen:
		if f.session == nil {
			f.counts.Opens++
		} else {
			f.counts.Reopens++
		}
		m.openFunction(int(min(message.MaxTransfer, mbim.MaxMessage)))
		m.emitMBIM(mbim.Message{Type: mbim.TypeOpenDone, Transaction: message.Transaction})
	case message.Type == mbim.TypeClose:
		f.counts.Closes++
		m.closeFunction()
		m.emitMBIM(mbim.Message{Type: mbim.TypeCloseDone, Transaction: message.Transaction})
	case f.session == nil:
		m.emitMBIM(mbim.Message{Type: mbim.TypeFunctionError, Transaction: message.Transaction, Error: mbim.NotOpened})
	case message.Command == mbim.QMIMessage && message.Set && !m.noTunnel:
		m.handleTunnelled(message)
	default:
		m.emitMBIM(message.Done(m.answerCommand(message)))
	}
}

// openFunction starts afresh, whether or not the function was open.
func (m *Modem) openFunction(maxTransfer int) {
	m.closeFunction()
	session := &mbimSession{maxTransfer: maxTransfer}
	for _, service := range standardServices {
		session.subscriptions = append(session.subscriptions, mbim.ServiceCIDs{Service: service})
	}
	m.function.session = session
}

// closeFunction forgets the subscriptions, the QMI clients, and the commands that have no reply yet.
func (m *Modem) closeFunction() {
	m.function.session = nil
	m.dropClients()
}

// handleTunnelled passes a QMI request to its service. The response goes back in the reply to the same command.
func (m *Modem) handleTunnelled(command mbim.Message) {
	message, err := qmi.Decode(command.Buffer)
	if err != nil || message.Kind != qmi.Request {
		m.emitMBIM(command.Done(mbim.InvalidParameters, nil))
		return
	}
	if message.Service == qmi.CTL && message.ID == qmi.Sync {
		m.function.counts.Syncs++
	}
	session := m.function.session
	m.handle(message, func(response qmi.Message) {
		if m.function.session == session {
			m.emitMBIM(command.Done(mbim.Success, response.Encode()))
		}
	})
}

// tunnelIndication passes a QMI indication to the host, if this firmware does.
func (m *Modem) tunnelIndication(indication qmi.Message) {
	if indication.Service != qmi.WMS || !m.noWMSIndications {
		m.indicateMBIM(mbim.QMIMessage, indication.Encode())
	}
}

// indicateMBIM sends an indication, if the modem is in MBIM mode and its host has subscribed to it.
func (m *Modem) indicateMBIM(command mbim.Command, buffer []byte) {
	if !m.SpeaksMBIM() || m.function.session == nil {
		return
	}
	covers := func(entry mbim.ServiceCIDs) bool {
		return entry.Service == command.Service && (len(entry.CIDs) == 0 || slices.Contains(entry.CIDs, command.CID))
	}
	if slices.ContainsFunc(m.function.session.subscriptions, covers) {
		m.emitMBIM(mbim.Message{Type: mbim.TypeIndication, Command: command, Buffer: buffer})
	}
}

func (m *Modem) emitMBIM(message mbim.Message) {
	size := mbim.MinTransfer // all that a closed function sends is shorter
	if m.function.session != nil {
		size = m.function.session.maxTransfer
	}
	if m.function.fragmentSize != 0 {
		size = min(size, m.function.fragmentSize)
	}
	for _, fragment := range message.Fragments(size) {
		m.write(fragment)
	}
}
