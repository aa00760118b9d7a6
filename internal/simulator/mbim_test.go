package simulator

import (
	"io"
	"slices"
	"strings"
	"testing"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// These tests cover the rules of MBIM that no outside program can be made to show.

// mbimHost makes one request at a time, and keeps the indications that come before each reply.
type mbimHost struct {
	t           *testing.T
	modem       *Modem
	link        io.Writer
	messages    *mbim.Reader
	indications []mbim.Message
}

func openMBIM(t *testing.T, personality string) *mbimHost {
	modem, err := New(Config{Personality: personality})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(modem.Close)
	link, err := modem.Dial()
	if err != nil {
		t.Fatal(err)
	}
	h := &mbimHost{t: t, modem: modem, link: link, messages: mbim.NewReader(link, mbim.Modem, func(err error) { t.Error(err) })}
	h.open()
	return h
}

func (h *mbimHost) open() { h.ask(mbim.Message{Type: mbim.TypeOpen, MaxTransfer: 4096}) }

func (h *mbimHost) ask(request mbim.Message) mbim.Message {
	h.t.Helper()
	if _, err := h.link.Write(request.Encode()); err != nil {
		h.t.Fatal(err)
	}
	for {
		message, err := h.messages.Next()
		if err != nil {
			h.t.Fatal(err)
		}
		if message.Type != mbim.TypeIndication {
			return message
		}
		h.indications = append(h.indications, message)
	}
}

func (h *mbimHost) set(command mbim.Command, buffer []byte) mbim.Message {
	h.t.Helper()
	return h.ask(mbim.Message{Type: mbim.TypeCommand, Command: command, Set: true, Buffer: buffer})
}

func (h *mbimHost) subscribe(want mbim.Status, services ...mbim.Service) {
	h.t.Helper()
	var list []mbim.ServiceCIDs
	for _, service := range services {
		list = append(list, mbim.ServiceCIDs{Service: service})
	}
	if status := h.set(mbim.SubscribeList, mbim.EncodeSubscribeList(list)).Status; status != want {
		h.t.Errorf("the subscription gives %v, want %v", status, want)
	}
}

// listenToWMS asks the tunnel for a WMS client that is told of new messages.
func (h *mbimHost) listenToWMS() {
	allocate := qmi.Message{Transaction: 1, ID: qmi.AllocateClient, TLVs: qmi.TLVs{qmi.NewTLV(0x01, byte(qmi.WMS))}}
	reply := h.set(mbim.QMIMessage, allocate.Encode()).Buffer
	client := qmi.ClientID(reply[len(reply)-1])
	listen := qmi.Message{Service: qmi.WMS, Client: client, Transaction: 1, ID: wms.EventReport, TLVs: qmi.TLVs{qmi.NewTLV(0x10, 1)}}
	h.set(mbim.QMIMessage, listen.Encode())
}

// announces runs a command of the simulator, and fails unless just these indications follow.
func (h *mbimHost) announces(command string, want ...mbim.Command) {
	h.t.Helper()
	h.indications = nil
	if _, err := h.modem.Steer(strings.Fields(command)); err != nil {
		h.t.Fatal(err)
	}
	h.ask(mbim.Message{Type: mbim.TypeCommand, Command: mbim.DeviceCaps})
	var got []mbim.Command
	for _, indication := range h.indications {
		got = append(got, indication.Command)
	}
	if !slices.Equal(got, want) {
		h.t.Errorf("%s was announced by %v, want %v", command, got, want)
	}
}

func TestMBIMPersonalitiesAnnounceTheirOwnWay(t *testing.T) {
	for personality, want := range map[string]struct{ stored, flash []mbim.Command }{
		"mbim-wms":    {stored: []mbim.Command{mbim.QMIMessage}, flash: []mbim.Command{mbim.QMIMessage}},
		"mbim-native": {stored: []mbim.Command{mbim.SMSStoreStatus}, flash: []mbim.Command{mbim.SMSRead}},
		"mbim":        {stored: []mbim.Command{mbim.QMIMessage, mbim.SMSStoreStatus}, flash: []mbim.Command{mbim.QMIMessage, mbim.SMSRead}},
	} {
		t.Run(personality, func(t *testing.T) {
			h := openMBIM(t, personality)
			h.subscribe(mbim.Success, mbim.SMS, mbim.QMI)
			h.listenToWMS()
			h.announces("deliver stored", want.stored...)
			h.announces("deliver --class 0 flash", want.flash...)
			h.announces("report 1", want.stored...)
			if state := h.modem.Inspect(); state.Accepted != 3 || state.Stored["ME"] != 2 {
				t.Errorf("with no ack from the host, the modem is left as %+v", state)
			}
		})
	}
}

func TestMBIMSubscriptionReplacesTheLast(t *testing.T) {
	h := openMBIM(t, "mbim")
	h.listenToWMS()
	h.announces("deliver first", mbim.SMSStoreStatus)
	h.subscribe(mbim.Success, mbim.QMI)
	h.announces("deliver second", mbim.QMIMessage)
	h.subscribe(mbim.InvalidServiceOperation, mbim.SMS, mbim.ProxyControl)
	h.announces("deliver third", mbim.QMIMessage)
}

func TestMBIMOpenStartsAfresh(t *testing.T) {
	h := openMBIM(t, "mbim")
	h.subscribe(mbim.Success, mbim.QMI)
	h.listenToWMS()
	h.open()
	if clients := h.modem.Inspect().Clients; len(clients) > 0 {
		t.Error("the OPEN has left the clients", clients)
	}
	h.listenToWMS()
	h.announces("deliver text", mbim.SMSStoreStatus)
}

func TestMBIMCommandsNeedMBIMMode(t *testing.T) {
	modem, err := New(Config{})
	if err != nil {
		t.Fatal(err)
	}
	for _, command := range []string{"mbim-open", "mbim-close", "mbim-garbage", "mbim-fragment 64"} {
		if _, err := modem.Steer(strings.Fields(command)); err == nil {
			t.Error(command, "has succeeded in QMI mode")
		}
	}
}
