package simulator

import (
	"encoding/binary"
	"slices"
	"strings"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/uim"
)

// The queries of Basic Connect that other programs make. qmitty itself asks QMI for these.
var (
	subscriberStatus = mbim.Command{Service: mbim.BasicConnect, CID: 2}
	radioState       = mbim.Command{Service: mbim.BasicConnect, CID: 3}
	pinState         = mbim.Command{Service: mbim.BasicConnect, CID: 4}
	registerState    = mbim.Command{Service: mbim.BasicConnect, CID: 9}
	signalState      = mbim.Command{Service: mbim.BasicConnect, CID: 11}
)

// mbimQueries holds the function that makes each reply's buffer.
var mbimQueries = map[mbim.Command]func(*Modem) []byte{
	mbim.DeviceCaps:     (*Modem).deviceCaps,
	subscriberStatus:    (*Modem).subscriberStatus,
	radioState:          (*Modem).radioState,
	pinState:            (*Modem).pinState,
	registerState:       (*Modem).registerState,
	signalState:         (*Modem).signalState,
	mbim.SMSConfig:      (*Modem).smsConfig,
	mbim.SMSStoreStatus: func(m *Modem) []byte { return mbim.StoreStatus{Flags: m.storeFlags()}.Encode() },
}

// answerCommand answers every command but those of the tunnel.
func (m *Modem) answerCommand(command mbim.Message) (mbim.Status, []byte) {
	query := mbimQueries[command.Command]
	switch {
	case command.Command == mbim.SubscribeList && command.Set:
		return m.subscribeMBIM(command.Buffer)
	case command.Command == mbim.DeviceServices && !command.Set:
		return mbim.Success, mbim.EncodeDeviceServices(m.deviceServices())
	case query != nil && !command.Set:
		return mbim.Success, query(m)
	}
	return mbim.NotSupported, nil
}

func (m *Modem) mbimServices() []mbim.Service {
	if m.noTunnel {
		return standardServices
	}
	return append(slices.Clone(standardServices), mbim.QMI)
}

// deviceServices lists each service with the commands of it that the simulation answers.
func (m *Modem) deviceServices() (list []mbim.ServiceCIDs) {
	commands := []mbim.Command{mbim.DeviceServices, mbim.SubscribeList, mbim.QMIMessage}
	for command := range mbimQueries {
		commands = append(commands, command)
	}
	for _, service := range m.mbimServices() {
		entry := mbim.ServiceCIDs{Service: service}
		for _, command := range commands {
			if command.Service == service {
				entry.CIDs = append(entry.CIDs, command.CID)
			}
		}
		slices.Sort(entry.CIDs)
		list = append(list, entry)
	}
	return list
}

// subscribeMBIM is as strict as the strictest firmware. A service that it lacks
// fails the whole list, and a standard service that is left out falls silent.
func (m *Modem) subscribeMBIM(buffer []byte) (mbim.Status, []byte) {
	list, err := mbim.DecodeSubscribeList(buffer)
	if err != nil {
		return mbim.InvalidParameters, nil
	}
	for _, entry := range list {
		if !slices.Contains(m.mbimServices(), entry.Service) {
			return mbim.InvalidServiceOperation, nil
		}
	}
	m.function.session.subscriptions = list
	return mbim.Success, mbim.EncodeSubscribeList(list)
}

func mbimStrings(texts ...string) (encoded [][]byte) {
	for _, text := range texts {
		encoded = append(encoded, mbim.String(text))
	}
	return encoded
}

func mbimWords(words ...uint32) []byte { return mbim.Structure(words, nil) }

func mbimBool(on bool) uint32 {
	if on {
		return 1
	}
	return 0
}

const gsmClass = 1 // the cellular class of all that 3GPP has defined

// dataClasses has MBIM's bit for each kind of network.
var dataClasses = map[nas.Radio]uint32{nas.GSM: 0x01, nas.UMTS: 0x04, nas.LTE: 0x20, nas.NR: 0x80, nas.CDMA: 0x10000}

func (m *Modem) deviceCaps() []byte {
	const (
		embedded          = 1
		noVoice           = 1
		removableSIM      = 2
		receiveAndSendPDU = 3
		manualSelection   = 1
		connections       = 1
	)
	data := dataClasses[nas.GSM] | dataClasses[nas.UMTS] | dataClasses[nas.LTE]
	fields := []uint32{embedded, gsmClass, noVoice, removableSIM, data, receiveAndSendPDU, manualSelection, connections}
	return mbim.Structure(fields, mbimStrings("", imei, revision, model))
}

// readyStates has MBIM's number for each state of the card. Any other is 0, "not initialized".
var readyStates = map[uim.State]uint32{uim.Ready: 1, uim.Absent: 2, uim.Failed: 3, uim.NeedsPIN: 6, uim.NeedsPUK: 6}

func (m *Modem) subscriberStatus() []byte {
	const (
		noFlags = 0
		// The phone number's offset and length are the last of the nine fields, and its text ends the buffer.
		numberOffset = 7 * 4
	)
	if m.card.inactive {
		return mbim.Structure([]uint32{0}, mbimStrings("", m.card.iccid()), noFlags, 0)
	}
	state := []uint32{readyStates[m.card.state]}
	switch m.card.state {
	case uim.Absent:
		return mbim.Structure(state, mbimStrings("", ""), noFlags, 0)
	case uim.Ready:
		number := mbim.String(strings.TrimPrefix(OwnNumber, "+"))
		buffer := mbim.Structure(state, mbimStrings(m.card.imsi(), m.card.iccid()), noFlags, 1, 0, uint32(len(number)))
		binary.LittleEndian.PutUint32(buffer[numberOffset:], uint32(len(buffer)))
		return slices.Concat(buffer, number, make([]byte, -len(number)&3))
	}
	return mbim.Structure(state, mbimStrings("", m.card.iccid()), noFlags, 0)
}

func (m *Modem) radioState() []byte {
	const hardwareOn = 1
	return mbimWords(hardwareOn, mbimBool(m.mode == dms.Online))
}

// pinState reports PIN2 as locked when the card is ready, as Qualcomm's firmware does.
func (m *Modem) pinState() []byte {
	const (
		pin1, pin2, puk1 = 2, 3, 11
		locked           = 1
	)
	switch m.card.state {
	case uim.NeedsPIN:
		return mbimWords(pin1, locked, uint32(m.card.pinTries))
	case uim.NeedsPUK:
		return mbimWords(puk1, locked, uint32(m.card.pukTries))
	}
	return mbimWords(pin2, locked, allPINTries)
}

func (m *Modem) registerState() []byte {
	const (
		noError, noFlags                       = 0, 0
		deregistered, searching, home, roaming = 1, 2, 3, 4
		automatic                              = 1 // manual is the next number
	)
	mode := automatic + mbimBool(m.network.manual)
	var state uint32
	switch {
	case m.registered() && m.network.roaming:
		state = roaming
	case m.registered():
		state = home
	case m.searching():
		return mbim.Structure([]uint32{noError, searching, mode, 0, gsmClass}, mbimStrings("", "", ""), noFlags)
	default:
		return mbim.Structure([]uint32{noError, deregistered, mode, 0, gsmClass}, mbimStrings("", "", ""), noFlags)
	}
	fields := []uint32{noError, state, mode, dataClasses[m.network.radio], gsmClass}
	return mbim.Structure(fields, mbimStrings("00101", string(m.network.name), ""), noFlags)
}

// signalState counts the signal as +CSQ does, and has no interval or thresholds for indications.
func (m *Modem) signalState() []byte {
	const unknown = 99
	if !m.hasSignal() {
		return mbimWords(unknown, unknown, 0, 0, 0)
	}
	return mbimWords((signalDBm+113)/2, unknown, 0, 0, 0)
}
