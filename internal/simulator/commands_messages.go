package simulator

import (
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"qmitty/internal/options"
	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

const ackedHelp = "The firmware acknowledges it by itself and hands it over."

func octets(target *[]byte, least int) options.Setter {
	return func(digits string) error {
		decoded, err := hex.DecodeString(digits)
		if err != nil || len(decoded) < least || len(decoded) > maxRaw {
			return fmt.Errorf("it must be %d to %d octets, in hex", least, maxRaw)
		}
		*target = decoded
		return nil
	}
}

func phoneNumber(target *pdumode.Address) options.Setter {
	return func(text string) (err error) {
		*target, err = pdumode.ParseAddress(text, 0)
		return err
	}
}

func defineDeliver(o *options.Set) Action {
	t := text{from: otherNumber, class: pdumode.NoClass}
	o.Arg("TEXT", "The text, or hex digits for 8bit.", options.Text(&t.body))
	o.Flag("from SENDER", "A number, or a name of up to 11 characters ("+otherNumber+").", options.Text(&t.from))
	o.Flag("alphabet NAME", "gsm, ucs2 or 8bit. By default, the narrowest that holds the text.",
		options.Choice(&t.alphabet, "gsm", "ucs2", "8bit"))
	o.Flag("class N", "0 to 3.", options.Number(&t.class, pdumode.Class0, pdumode.Class3))
	o.Switch("acked", ackedHelp, &t.acked)
	o.Switch("unannounced", "If it is stored, the indication is lost.", &t.unannounced)
	return lockedAction(func(m *Modem) error {
		arrivals, err := m.compose(t)
		if err != nil {
			return err
		}
		return m.enqueue(arrivals...)
	})
}

func definePDU(o *options.Set) Action {
	var isCDMA bool
	a := arrival{raw: wms.Raw{Format: wms.Format3GPP}}
	o.Arg("HEX", "Service centre address and TPDU.", octets(&a.raw.Data, 1))
	o.Switch("cdma", "It is a C.S0015 transport layer message instead.", &isCDMA)
	o.Switch("acked", ackedHelp, &a.acked)
	o.Switch("transferred", "The firmware hands it over and waits for an ack, whatever the routes.", &a.transferred)
	return lockedAction(func(m *Modem) error {
		if isCDMA {
			a.raw.Format = wms.FormatCDMA
		}
		if m.protocolError(a.raw.Format.Mode()) != 0 {
			return errProtocol
		}
		return m.enqueue(a)
	})
}

func defineReport(o *options.Set) Action {
	var reference pdumode.Reference
	var status pdumode.Status
	to := international(otherNumber)
	o.Arg("MR", "The reference of the message.", options.Number(&reference, 0, 255))
	o.Flag("to NUMBER", "Its recipient ("+otherNumber+").", phoneNumber(&to))
	o.Flag("status N", "TP-ST (0: delivered).", options.Number(&status, 0, 255))
	return lockedAction(func(m *Modem) error {
		return m.enqueue(arrival{raw: m.statusReport(m.network.mode(), to, reference, status)})
	})
}

func defineBroadcast(o *options.Set) Action {
	var body string
	var warning bool
	channel := pdumode.Channel(50)
	o.Arg("TEXT", "Up to 15 pages.", options.Text(&body))
	o.Flag("channel N", "The message identifier or, on CDMA, the service category (50).", options.Number(&channel, 0, 0xFFFF))
	o.Switch("warning", "Send it as an earthquake or tsunami warning.", &warning)
	return lockedAction(func(m *Modem) error { return m.broadcast(body, channel, warning) })
}

func definePage(o *options.Set) Action {
	var page []byte
	o.Arg("HEX", "The page, from its serial number on.", octets(&page, pdumode.PageHeader))
	return changeAction(func(m *Modem) { m.broadcastPage(page) })
}

func defineVoicemail(o *options.Set) Action {
	var count uint8
	o.Arg("COUNT", "0 to 99.", options.Number(&count, 0, 99))
	return lockedAction(func(m *Modem) error {
		m.voicemail = count
		if m.network.mode() == wms.ModeCDMA {
			return m.enqueue(arrival{raw: m.voicemailNotice(count)})
		}
		m.indicate(qmi.WMS, wms.MessageWaitingInd, everyone, m.waitingTLV())
		return nil
	})
}

func defineSent(o *options.Set) Action {
	var asJSON bool
	o.Switch("json", "Print JSON.", &asJSON)
	return func(m *Modem) (string, error) {
		m.mu.Lock()
		defer m.mu.Unlock()
		if asJSON {
			return printJSON(append([]Sent{}, m.network.sent...))
		}
		var lines strings.Builder
		for _, sent := range m.network.sent {
			fmt.Fprintln(&lines, sent)
		}
		return lines.String(), nil
	}
}

// plannedFailure holds the flags of 'fail'.
type plannedFailure struct {
	rp                        wms.RPCause
	tp                        wms.TPCause
	cdmaCause                 int // negative for none
	code                      qmi.Error
	permanent, barred, silent bool
}

func defineFail(o *options.Set) Action {
	f := plannedFailure{cdmaCause: -1}
	o.Flag("rp N", "With this RP cause.", options.Number(&f.rp, 1, 255))
	o.Flag("tp N", "With this TP cause.", options.Number(&f.tp, 1, 255))
	o.Flag("cdma-cause N", "With this CDMA cause.", options.Number(&f.cdmaCause, 0, 255))
	o.Flag("qmi N", "With this QMI error.", options.Number(&f.code, 1, 0xFFFF))
	o.Switch("permanent", "Call the failure permanent.", &f.permanent)
	o.Switch("barred", "Barred by the SIM's call control.", &f.barred)
	o.Switch("no-answer", "The message goes out, but no result comes.", &f.silent)
	return changeAction(func(m *Modem) { m.network.nextSend = f.outcome() })
}

func (f plannedFailure) outcome() outcome {
	switch {
	case f.silent || f.code != 0:
		return outcome{failure: f.code, silent: f.silent}
	case f.cdmaCause >= 0:
		cause := qmi.NewTLV(0x10).U16(uint16(f.cdmaCause))
		return outcome{failure: qmi.ErrCauseCode, tlvs: qmi.TLVs{cause, qmi.NewTLV(0x11).Bool(f.permanent)}}
	case f.rp != 0 || f.tp != 0:
		return outcome{failure: qmi.ErrCauseCode, tlvs: qmi.TLVs{qmi.NewTLV(0x12).U16(uint16(f.rp)).U8(byte(f.tp))}}
	case f.barred:
		return outcome{failure: qmi.ErrDeliveryFailure, tlvs: qmi.TLVs{qmi.NewTLV(0x13).Bool(true), qmi.NewTLV(0x14, 0)}}
	}
	return outcome{failure: qmi.ErrDeliveryFailure, tlvs: qmi.TLVs{qmi.NewTLV(0x13).Bool(f.permanent)}}
}

func defineDelay(o *options.Set) Action {
	var wait time.Duration
	var latency bool
	o.Arg("TIME", "Such as 2s; 0 for none.", options.Duration(&wait))
	o.Switch("latency", "Delay every QMI message instead.", &latency)
	return changeAction(func(m *Modem) {
		if latency {
			m.latency = wait
		} else {
			m.network.delay = wait
		}
	})
}

func defineReference(o *options.Set) Action {
	var next pdumode.Reference
	o.Arg("MR", "0 to 255.", options.Number(&next, 0, 255))
	return changeAction(func(m *Modem) { m.network.reference = next - 1 })
}
