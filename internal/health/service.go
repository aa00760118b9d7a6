package health

import (
	"cmp"
	"fmt"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
)

// weakSignal is the strength in dBm below which sends begin to take minutes.
const weakSignal = -105

func (e examination) judgeSIM() (Verdict, error) {
	state, err := e.Modem.SIM()
	if err != nil {
		return Verdict{}, err
	}
	e.SIM = &state
	if state == uim.Ready {
		return ok(state.String()), nil
	}
	if inactive, err := e.Modem.SIMInactive(); err == nil && inactive {
		return critical("not activated: it has no provisioning session", e.startUpAdvice("activates it")), nil
	}
	advice := cms.Of(&qmibackend.SIMError{State: state}).Advice()
	if state == uim.NeedsPIN {
		advice = cmp.Or(e.pinProblem(), advice+", or start the daemon with --pin-file")
	}
	return critical(state.String(), advice), nil
}

func (e examination) judgeRegistration() (Verdict, error) {
	const checkCoverage = "check the antenna, and that the SIM's subscription is active"
	if mode, err := e.Modem.OperatingMode(); err == nil && mode != dms.Online {
		e.RadioOff = true
		return e.judgeRadioOff(mode), nil
	}
	network, err := e.Modem.Network()
	if qmi.Refused(err) && !qmi.Unsupported(err) {
		e.Network = &nas.Network{Registration: nas.NotRegistered}
		return critical("no service: "+err.Error(), checkCoverage), nil
	}
	if err != nil {
		return Verdict{}, err
	}
	e.Network = &network
	if network.Registration != nas.Registered {
		return critical(network.Registration.String(), checkCoverage), nil
	}
	detail := fmt.Sprintf("registered with %s %q", network.Operator, network.Name)
	if network.Roaming {
		detail = fmt.Sprintf("roaming in %s %q", network.Operator, network.Name)
	}
	if e.lacksCircuitAndIMS() {
		const advice = "the network may still carry SMS as packets: try 'qmitty doctor --send-to'; " +
			"else ask the operator for SMS on this SIM, or switch on IMS"
		return warning(detail+", with neither circuit service nor IMS", advice), nil
	}
	return ok(detail), nil
}

// startUpAdvice is for a step that a phone's firmware leaves to its host, and that the daemon takes.
func (e examination) startUpAdvice(step string) string {
	if e.hasDaemon() {
		return "the daemon " + step + " unless it is --shared; its log says why it has not"
	}
	return "the daemon will mend that: 'qmitty serve' " + step + ", unless it is --shared; start it, and run the doctor again"
}

func (e examination) judgeRadioOff(mode dms.OperatingMode) Verdict {
	detail := fmt.Sprintf("the radio is off (%s)", mode)
	switch {
	case mode == dms.Offline:
		return critical(detail, "restart the modem with AT+CFUN=1,1")
	case mode == dms.LowPower && e.Modem.ProbablyFCCLocked():
		detail += " and refuses to go online, so the module is probably FCC-locked"
		return critical(detail, "qmitty does not unlock it; see "+qmibackend.FCCUnlockPage)
	case mode == dms.LowPower && !e.hasDaemon():
		// Only an attempt to go online shows the lock, and the doctor changes nothing.
		const fccHint = "; a laptop module that then stays off is probably FCC-locked: see " + qmibackend.FCCUnlockPage
		return critical(detail, e.startUpAdvice("switches it on")+fccHint)
	case mode.AwaitsHost() && !e.hasDaemon():
		return critical(detail, e.startUpAdvice("switches it on"))
	}
	return critical(detail, "switch it on with AT+CFUN=1; if the modem refuses, the log says why")
}

// lacksCircuitAndIMS reports whether the modem is known to have neither circuit-switched service nor IMS, which usually carry SMS.
func (e examination) lacksCircuitAndIMS() bool {
	if circuit, err := e.Modem.CircuitService(); circuit || err != nil {
		return false
	}
	ims, err := e.Modem.IMSRegistered()
	return !ims && err == nil
}

func (e examination) judgeSignal() (Verdict, error) {
	dBm, err := e.Modem.Signal()
	if err != nil {
		return Verdict{}, err
	}
	e.Signal = dBm
	switch {
	case dBm == 0:
		return warning("none reported", "check the antenna"), nil
	case dBm < weakSignal:
		return warning(fmt.Sprintf("%d dBm is weak", dBm), "move the antenna"), nil
	}
	return ok(fmt.Sprintf("%d dBm", dBm)), nil
}

func (e examination) judgeSMSC() (Verdict, error) {
	address, err := e.Modem.SMSC()
	switch {
	case err != nil:
		return Verdict{}, err
	case address.Value == "":
		return critical("none is stored", `ask the operator, then AT+CSCA="+number"`), nil
	}
	return Verdict{Level: OK, Detail: address.String(), Private: true}, nil
}
