package doctor

import (
	"cmp"
	"fmt"
	"strings"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// weakSignal is where sends begin to take minutes, in dBm.
const weakSignal = -105

var storeNames = map[wms.Storage]string{wms.NV: "ME", wms.SIM: "SM"}

// Examine asks a modem about all that SMS depends on.
func Examine(modem *qmibackend.Backend) (r Report) {
	status := modem.Status()
	if !status.Connected {
		r.fail("modem", status.Problem)
		return r
	}
	maker, _ := modem.Manufacturer()
	model, _ := modem.Model()
	r.ok("modem", fmt.Sprintf("%s %s on %s", maker, model, status.Device))
	r.ok("WMS", "version "+status.WMS.String())
	for _, check := range []struct {
		name string
		run  func(*qmibackend.Backend) (Finding, error)
	}{
		{"SIM", checkSIM}, {"registration", checkNetwork}, {"signal", checkSignal}, {"SMSC", checkSMSC}, {"routes", checkRoutes},
		{"store ME", checkStore(wms.NV)}, {"store SM", checkStore(wms.SIM)},
	} {
		finding, err := check.run(modem)
		if err != nil {
			finding = Finding{Level: Warning, Detail: "cannot tell: " + err.Error(), Cure: cms.Of(err).Advice()}
		}
		r.add(check.name, finding.Level, finding.Detail, finding.Cure)
	}
	return r
}

func checkSIM(modem *qmibackend.Backend) (Finding, error) {
	state, err := modem.SIM()
	if state == uim.Ready {
		return Finding{Level: OK, Detail: state.String()}, err
	}
	return Finding{Level: Problem, Detail: state.String(), Cure: cms.Of(&qmibackend.SIMError{State: state}).Advice()}, err
}

func checkNetwork(modem *qmibackend.Backend) (Finding, error) {
	if online, err := modem.Online(); err == nil && !online {
		return Finding{Level: Problem, Detail: "the radio is off", Cure: "switch it on with AT+CFUN=1; some laptop modules need their FCC unlock first"}, nil
	}
	n, err := modem.Network()
	switch {
	case n.Registration != nas.Registered:
		return Finding{Level: Problem, Detail: n.Registration.String(), Cure: "check the antenna, and that the SIM's subscription is active"}, err
	case n.Roaming:
		return Finding{Level: OK, Detail: fmt.Sprintf("roaming in %s %q", n.Operator, n.Name)}, err
	}
	return Finding{Level: OK, Detail: fmt.Sprintf("registered with %s %q", n.Operator, n.Name)}, err
}

func checkSignal(modem *qmibackend.Backend) (Finding, error) {
	dBm, err := modem.Signal()
	switch {
	case dBm == 0:
		return Finding{Level: Warning, Detail: "none reported", Cure: "check the antenna"}, err
	case dBm < weakSignal:
		return Finding{Level: Warning, Detail: fmt.Sprintf("%d dBm is weak", dBm), Cure: "move the antenna"}, err
	}
	return Finding{Level: OK, Detail: fmt.Sprintf("%d dBm", dBm)}, err
}

func checkSMSC(modem *qmibackend.Backend) (Finding, error) {
	address, err := modem.SMSC()
	if address.Value == "" {
		return Finding{Level: Problem, Detail: "none is stored", Cure: `ask the operator, then AT+CSCA="+number"`}, err
	}
	return Finding{Level: OK, Detail: address.String()}, err
}

func checkRoutes(modem *qmibackend.Backend) (Finding, error) {
	routes, err := modem.Routes()
	finding := Finding{Level: OK}
	var parts []string
	for _, route := range routes.List {
		class := map[wms.Class]string{wms.ClassNone: "no class", wms.ClassCDMA: "CDMA"}[route.Class]
		action := map[wms.Action]string{
			wms.Discard: "discarded", wms.StoreAndNotify: storeNames[route.Storage], wms.TransferOnly: "transferred", wms.TransferAndAck: "acked and transferred",
		}[route.Action]
		parts = append(parts, cmp.Or(class, fmt.Sprint("class ", route.Class))+": "+cmp.Or(action, "unknown"))
		if route.Action == wms.Discard || route.Action == wms.TransferAndAck {
			finding.Level, finding.Cure = Warning, "these can lose messages; 'qmitty serve' mends them, unless it is --shared"
		}
	}
	finding.Detail = strings.Join(parts, ", ")
	return finding, err
}

func checkStore(storage wms.Storage) func(*qmibackend.Backend) (Finding, error) {
	return func(modem *qmibackend.Backend) (Finding, error) {
		total, _ := modem.Capacity(storage)
		entries, err := modem.List(storage)
		finding := Finding{Level: OK, Detail: fmt.Sprintf("%d of %d used", len(entries), total)}
		if total > 0 && len(entries) >= total {
			finding.Level, finding.Cure = Warning, "new messages wait in the network until some are deleted: AT+CMGD=1,3"
		}
		return finding, err
	}
}
