package doctor

import (
	"context"
	"fmt"
	"strings"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// weakSignal is where sends begin to take minutes, in dBm.
const weakSignal = -105

// examine asks the modem about all that SMS depends on, and reports whether it was there to ask.
func (v visit) examine(ctx context.Context) (reached bool) {
	if holder := v.modem.Holder(); holder != "" {
		v.add("readers", longHolder(holder))
		return false
	}
	status := v.modem.Status()
	if !status.Connected {
		v.add("modem", failure(status.Problem))
		return false
	}
	maker, _ := v.modem.Manufacturer()
	model, _ := v.modem.Model()
	v.add("modem", fine(strings.TrimSpace(fmt.Sprintf("%s %s on %s", maker, model, status.Device))))
	v.add("WMS", fine("version "+status.WMS.String()))
	checks := []struct {
		name string
		run  func() (Finding, error)
	}{
		{name: "SIM", run: v.checkSIM},
		{name: "registration", run: v.checkNetwork},
		{name: "signal", run: v.checkSignal},
		{name: "SMSC", run: v.checkSMSC},
		{name: routesCheck, run: v.checkRoutes},
		{name: "store ME", run: func() (Finding, error) { return v.checkStore(wms.NV) }},
		{name: "store SM", run: func() (Finding, error) { return v.checkStore(wms.SIM) }},
	}
	for _, check := range checks {
		if ctx.Err() != nil {
			break
		}
		finding, err := check.run()
		if err != nil {
			finding = cannotTell(err)
		}
		v.add(check.name, finding)
	}
	return true
}

// cannotTell is a warning where the modem has answered, and a problem where it has stopped answering.
func cannotTell(err error) Finding {
	finding := warning("cannot tell: "+err.Error(), cms.Of(err).Advice())
	if cms.Of(err) == cms.MEFailure {
		finding.Level = Problem
	}
	return finding
}

func (v visit) checkSIM() (Finding, error) {
	if inactive, err := v.modem.SIMInactive(); err == nil && inactive {
		return problem("not activated: it has no provisioning session", v.bringUpCure("activates it")), nil
	}
	state, err := v.modem.SIM()
	switch {
	case err != nil:
		return Finding{}, err
	case state == uim.Ready:
		return fine(state.String()), nil
	}
	return problem(state.String(), cms.Of(&qmibackend.SIMError{State: state}).Advice()), nil
}

func (v visit) checkNetwork() (Finding, error) {
	const checkCoverage = "check the antenna, and that the SIM's subscription is active"
	if mode, err := v.modem.OperatingMode(); err == nil && mode != dms.Online {
		return problem(fmt.Sprintf("the radio is off (%s)", mode), v.radioCure(mode)), nil
	}
	network, err := v.modem.Network()
	switch {
	case qmi.Refused(err) && !qmi.Unsupported(err):
		return problem("no service: "+err.Error(), checkCoverage), nil
	case err != nil:
		return Finding{}, err
	case network.Registration != nas.Registered:
		return problem(network.Registration.String(), checkCoverage), nil
	}
	standing := fmt.Sprintf("registered with %s %q", network.Operator, network.Name)
	if network.Roaming {
		standing = fmt.Sprintf("roaming in %s %q", network.Operator, network.Name)
	}
	if v.lacksBearer() {
		return warning(standing+", with neither circuit service nor IMS",
			"the network may still carry SMS as packets: try --send-to; else ask the operator for SMS on this SIM, or switch on IMS"), nil
	}
	return fine(standing), nil
}

// bringUpCure is for what a phone's firmware leaves to its host.
func (v visit) bringUpCure(deed string) string {
	if v.served {
		return "the daemon " + deed + " unless it is --shared; its log says why it has not"
	}
	return "the daemon will mend that: 'qmitty serve' " + deed + ", unless it is --shared; start it, and run the doctor again"
}

func (v visit) radioCure(mode dms.OperatingMode) string {
	switch {
	case mode == dms.Offline:
		return "restart the modem with AT+CFUN=1,1"
	case mode.AwaitsHost() && !v.served:
		return v.bringUpCure("switches it on")
	}
	return "switch it on with AT+CFUN=1; some laptop modules need their FCC unlock first"
}

// lacksBearer reports whether the modem is known to have neither of the usual ways for a message.
func (v visit) lacksBearer() bool {
	if circuit, err := v.modem.CircuitService(); circuit || err != nil {
		return false
	}
	ims, err := v.modem.IMSRegistered()
	return !ims && err == nil
}

func (v visit) checkSignal() (Finding, error) {
	dBm, err := v.modem.Signal()
	switch {
	case err != nil:
		return Finding{}, err
	case dBm == 0:
		return warning("none reported", "check the antenna"), nil
	case dBm < weakSignal:
		return warning(fmt.Sprintf("%d dBm is weak", dBm), "move the antenna"), nil
	}
	return fine(fmt.Sprintf("%d dBm", dBm)), nil
}

func (v visit) checkSMSC() (Finding, error) {
	address, err := v.modem.SMSC()
	switch {
	case err != nil:
		return Finding{}, err
	case address.Value == "":
		return problem("none is stored", `ask the operator, then AT+CSCA="+number"`), nil
	}
	return Finding{Level: OK, Detail: address.String(), Private: true}, nil
}

func (v visit) checkStore(storage wms.Storage) (Finding, error) {
	used, total, err := v.modem.Occupancy(storage)
	detail := fmt.Sprintf("%d of %d used", used, total)
	switch {
	case err != nil:
		return Finding{}, err
	case total > 0 && used >= total:
		return warning(detail, "new messages wait in the network until some are deleted: AT+CMGD=1,3"), nil
	}
	return fine(detail), nil
}
