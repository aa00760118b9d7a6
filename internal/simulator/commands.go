package simulator

import (
	"encoding/hex"
	"fmt"
	"time"

	"qmitty/internal/options"
	"qmitty/pdumode"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// Action is a command, parsed. It returns what the command prints.
type Action func(*Modem) (string, error)

// Command is something that 'qmitty ctl' and scripts can do to the modem and its network.
type Command struct {
	Name, Summary string
	// Define declares the command's options, and returns what it does once they are parsed.
	Define func(*options.Set) Action
}

const otherNumber = "+12025550123"

// Commands are all of them, in the order of the help.
var Commands = []Command{
	{"deliver", "Deliver a text of any length.", defineDeliver},
	{"pdu", "Deliver raw octets, well-formed or not.", definePDU},
	{"report", "Deliver a status report.", defineReport},
	{"broadcast", "Send a cell broadcast.", defineBroadcast},
	{"page", "Send one raw cell broadcast page.", func(o *options.Set) Action {
		var page []byte
		o.Arg("HEX", "The page, from its serial number on.", octets(&page, pdumode.PageHeader))
		return changing(func(m *Modem) { m.airPage(page) })
	}},
	{"voicemail", "Say how many voice messages are waiting.", func(o *options.Set) Action {
		var count uint8
		o.Arg("COUNT", "0 to 99.", options.Number(&count, 0, 99))
		return trying(func(m *Modem) error { return m.setVoicemail(count) })
	}},
	{Name: "ussd", Summary: "Send a USSD message from the network.", Define: defineUSSD},
	{Name: "ussd-end", Summary: "End the USSD dialogue from the network's side.", Define: plain(trying((*Modem).endUSSD))},
	{Name: "balance", Summary: "Set the reply to " + balanceCode + ".", Define: defineBalance},
	{"sent", "List the last 1000 messages sent, decoded.", func(o *options.Set) Action {
		var asJSON bool
		o.Switch("json", "Print JSON.", &asJSON)
		return func(m *Modem) (string, error) { return m.listSent(asJSON) }
	}},
	{"inspect", "Print the modem's clients, routes and stores and the network's counts, as JSON.",
		plain(func(m *Modem) (string, error) { return printJSON(m.Inspect()) })},
	{"settle", "Wait until the network awaits no ack.", plain(func(m *Modem) (string, error) { return "", m.settle() })},
	{"retry", "Try refused deliveries again now.", plain(changing((*Modem).retry))},
	{"fail", "Make the next send fail; with no flag, as a temporary delivery failure.", defineFail},
	{"delay", "Make sends and USSD replies take time.", func(o *options.Set) Action {
		var wait time.Duration
		var latency bool
		o.Arg("TIME", "Such as 2s; 0 for none.", options.Duration(&wait))
		o.Switch("latency", "Delay every QMI message instead.", &latency)
		return changing(func(m *Modem) {
			if latency {
				m.latency = wait
			} else {
				m.network.delay = wait
			}
		})
	}},
	{"reference", "Set the <mr> of the next message sent.", func(o *options.Set) Action {
		var next pdumode.Reference
		o.Arg("MR", "0 to 255.", options.Number(&next, 0, 255))
		return changing(func(m *Modem) { m.network.reference = next - 1 })
	}},
	{"coverage", "Lose or regain the network.", func(o *options.Set) Action {
		var state string
		o.Arg("STATE", "on, off or roaming.", options.Choice(&state, "on", "off", "roaming"))
		return changing(func(m *Modem) {
			m.network.covered, m.network.roaming = state != "off", state == "roaming"
			m.networkChanged()
		})
	}},
	{"radio", "Move to another kind of network.", func(o *options.Set) Action {
		var radio nas.Radio
		o.Arg("KIND", "gsm, umts, lte or cdma.", options.Named(&radio, map[string]nas.Radio{"gsm": nas.GSM, "umts": nas.UMTS, "lte": nas.LTE, "cdma": nas.CDMA}))
		return trying(func(m *Modem) error { return m.moveTo(radio, m.network.ims) })
	}},
	{"ims", "Register with IMS, for messages in a format.", func(o *options.Set) Action {
		var mode *wms.Mode
		o.Arg("FORMAT", "off, 3gpp or 3gpp2.", options.Named(&mode, map[string]*wms.Mode{"off": nil, "3gpp": new(wms.Mode3GPP), "3gpp2": new(wms.ModeCDMA)}))
		return trying(func(m *Modem) error { return m.moveTo(m.network.radio, mode) })
	}},
	{"smsc", "Change the stored service centre.", func(o *options.Set) Action {
		var number pdumode.Address
		o.Arg("NUMBER", `"" removes it.`, phoneNumber(&number))
		return changing(func(m *Modem) { m.changeSMSC(number.String()) })
	}},
	{"fill", "Fill a store with read messages.", func(o *options.Set) Action {
		var storage wms.Storage
		o.Arg("STORE", "ME or SM.", options.Named(&storage, map[string]wms.Storage{"ME": wms.NV, "SM": wms.SIM}))
		return changing(func(m *Modem) { m.fill(storage) })
	}},
	{"spoil", "Put a message in ME that the firmware cannot read.", plain(trying((*Modem).spoil))},
	{"sim", "Lock or remove the SIM. Its PIN is 1234 and its PUK 12345678.", func(o *options.Set) Action {
		var state uim.State
		o.Arg("STATE", "ready, locked, blocked or removed.", options.Named(&state, map[string]uim.State{
			"ready": uim.Ready, "locked": uim.NeedsPIN, "blocked": uim.NeedsPUK, "removed": uim.Absent,
		}))
		return changing(func(m *Modem) {
			m.card.pinTries, m.card.pukTries = 3, 10
			m.setCard(state)
		})
	}},
	{"swap", "Put in another SIM, which holds one unread message.", plain(changing((*Modem).swapCard))},
	{"restart", "Restart the modem. It forgets its clients, routes and broadcast settings.", func(o *options.Set) Action {
		var silent bool
		o.Switch("silent", "Without the Sync indication.", &silent)
		return changing(func(m *Modem) { m.restart(!silent) })
	}},
	{"hang", "Make the modem answer nothing until it is restarted.", plain(changing(func(m *Modem) { m.hung = true }))},
	{"revoke", "Withdraw every WMS client id.", plain(changing((*Modem).revoke))},
	{"unplug", "Unplug the modem.", plain(trying(func(m *Modem) error { return m.setPlugged(false) }))},
	{"plug", "Plug it in again.", plain(trying(func(m *Modem) error { return m.setPlugged(true) }))},
}

func plain(action Action) func(*options.Set) Action {
	return func(*options.Set) Action { return action }
}

// trying runs a change with the lock held, and lets the network act on it.
func trying(change func(*Modem) error) Action {
	return func(m *Modem) (string, error) {
		m.mu.Lock()
		defer m.mu.Unlock()
		defer m.deliverNext()
		return "", change(m)
	}
}

func changing(change func(*Modem)) Action {
	return trying(func(m *Modem) error {
		change(m)
		return nil
	})
}

func octets(target *[]byte, least int) options.Setter {
	return func(digits string) (err error) {
		if *target, err = hex.DecodeString(digits); err != nil || len(*target) < least || len(*target) > maxRaw {
			return fmt.Errorf("it must be %d to %d octets, in hex", least, maxRaw)
		}
		return nil
	}
}

func phoneNumber(target *pdumode.Address) options.Setter {
	return func(text string) (err error) {
		*target, err = pdumode.ParseAddress(text, 0)
		return err
	}
}

const ackedHelp = "The firmware acknowledges it by itself and hands it over."

func defineDeliver(o *options.Set) Action {
	t := text{from: otherNumber, class: pdumode.NoClass}
	o.Arg("TEXT", "The text, or hex digits for 8bit.", options.Text(&t.body))
	o.Flag("from SENDER", "A number, or a name of up to 11 characters ("+otherNumber+").", options.Text(&t.from))
	o.Flag("alphabet NAME", "gsm, ucs2 or 8bit. By default, the narrowest that holds the text.", options.Choice(&t.alphabet, "gsm", "ucs2", "8bit"))
	o.Flag("class N", "0 to 3.", options.Number(&t.class, pdumode.Class0, pdumode.Class3))
	o.Switch("acked", ackedHelp, &t.acked)
	o.Switch("unannounced", "If it is stored, the indication is lost.", &t.unannounced)
	return trying(func(m *Modem) error {
		arrivals, err := m.compose(t)
		if err != nil {
			return err
		}
		return m.enqueue(arrivals...)
	})
}

func definePDU(o *options.Set) Action {
	a, isCDMA := arrival{raw: wms.Raw{Format: wms.Format3GPP}}, false
	o.Arg("HEX", "Service centre address and TPDU.", octets(&a.raw.Data, 1))
	o.Switch("cdma", "It is a C.S0015 transport layer message instead.", &isCDMA)
	o.Switch("acked", ackedHelp, &a.acked)
	return trying(func(m *Modem) error {
		if isCDMA {
			a.raw.Format = wms.FormatCDMA
		}
		if m.usable(a.raw.Format.Mode()) != 0 {
			return errProtocol
		}
		return m.enqueue(a)
	})
}

func defineReport(o *options.Set) Action {
	var reference pdumode.Reference
	var status pdumode.Status
	to, _ := pdumode.ParseAddress(otherNumber, 0)
	o.Arg("MR", "The reference of the message.", options.Number(&reference, 0, 255))
	o.Flag("to NUMBER", "Its recipient ("+otherNumber+").", phoneNumber(&to))
	o.Flag("status N", "TP-ST (0: delivered).", options.Number(&status, 0, 255))
	return trying(func(m *Modem) error {
		return m.enqueue(arrival{raw: m.statusReport(m.network.mode(), to, reference, status)})
	})
}

func defineBroadcast(o *options.Set) Action {
	body, channel, warning := "", pdumode.Channel(50), false
	o.Arg("TEXT", "Up to 15 pages.", options.Text(&body))
	o.Flag("channel N", "The message identifier or, on CDMA, the service category (50).", options.Number(&channel, 0, 0xFFFF))
	o.Switch("warning", "Send it as an earthquake or tsunami warning.", &warning)
	return trying(func(m *Modem) error { return m.broadcast(body, channel, warning) })
}

func defineFail(o *options.Set) Action {
	var (
		rp                        wms.RPCause
		tp                        wms.TPCause
		failure                   qmi.Error
		permanent, barred, silent bool
	)
	cdmaCause := -1
	o.Flag("rp N", "With this RP cause.", options.Number(&rp, 1, 255))
	o.Flag("tp N", "With this TP cause.", options.Number(&tp, 1, 255))
	o.Flag("cdma-cause N", "With this CDMA cause.", options.Number(&cdmaCause, 0, 255))
	o.Flag("qmi N", "With this QMI error.", options.Number(&failure, 1, 0xFFFF))
	o.Switch("permanent", "Call the failure permanent.", &permanent)
	o.Switch("barred", "Barred by the SIM's call control.", &barred)
	o.Switch("no-answer", "The message goes out, but no result comes.", &silent)
	return changing(func(m *Modem) {
		planned := outcome{failure: qmi.ErrDeliveryFailure, tlvs: qmi.TLVs{qmi.NewTLV(0x13).Bool(permanent || barred)}}
		switch {
		case silent || failure != 0:
			planned = outcome{failure: failure, silent: silent}
		case cdmaCause >= 0:
			planned = outcome{failure: qmi.ErrCauseCode, tlvs: qmi.TLVs{qmi.NewTLV(0x10).U16(uint16(cdmaCause)), qmi.NewTLV(0x11).Bool(permanent)}}
		case rp != 0 || tp != 0:
			planned = outcome{failure: qmi.ErrCauseCode, tlvs: qmi.TLVs{qmi.NewTLV(0x12).U16(uint16(rp)).U8(byte(tp))}}
		case barred:
			planned.tlvs = append(planned.tlvs, qmi.NewTLV(0x14, 0))
		}
		m.network.nextSend = planned
	})
}
