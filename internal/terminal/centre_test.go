package terminal

import (
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// These are service centres as a PDU starts with them.
const (
	noCentre     = "00"
	storedCentre = "07912120550591F9" // +12025550199, which the simulated SIM holds
	otherCentre  = "07912120550581F8" // +12025550188
	thirdCentre  = "07912120550571F7" // +12025550177
)

// sendThrough sends a message that asks for a status report.
func (r *rig) sendThrough(centre string) {
	r.Helper()
	r.want(r.ask("AT+CMGS=16\r"+centre+"31000B912120550521F30000A702C834\x1a"), "+CMGS: ")
}

// countAnswers counts the modem's responses to one kind of WMS request.
func (r *rig) countAnswers(id qmi.MessageID) *atomic.Int32 {
	var count atomic.Int32
	r.setQuirk(func(m *qmi.Message) bool {
		if m.Service == qmi.WMS && m.Kind == qmi.Response && m.ID == id {
			count.Add(1)
		}
		return true
	})
	return &count
}

func TestAWarmSendNeitherAsksForTheCentreNorWritesIt(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.sendThrough(noCentre)
		asked := r.countAnswers(wms.GetSMSCAddress)
		r.sendThrough(noCentre)
		r.sendThrough(storedCentre)
		r.count(r.ask("AT+CMGL=4\r"), storedCentre+"06", 3)
		if asked.Load() != 0 {
			r.Errorf("the modem was asked for its centre %d times", asked.Load())
		}
		if _, err := os.Stat(filepath.Join(r.folder, "centres.json")); err == nil {
			r.Error("the stored centre was written to the disk")
		}
	})
}

func TestAReportKeepsItsCentreThroughAChangeAndACrash(t *testing.T) {
	for name, change := range map[string]func(*rig){
		"by +CSCA":           func(r *rig) { r.ask("AT+CSCA=\"+12025550177\"\r") },
		"by another program": func(r *rig) { r.ctl("smsc", "+12025550177") },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "standard", func(r *rig) {
				r.sendThrough(otherCentre)
				r.sendThrough(noCentre)
				change(r)
				r.sendThrough(noCentre)
				r.restartKilled()
				listing := r.ask("AT+CMGL=4\r")
				r.want(listing, otherCentre+"0601")
				r.want(listing, storedCentre+"0602")
				r.want(listing, thirdCentre+"0603")
			})
		})
	}
}

func TestAnUnannouncedChangeOfCentreIsFoundAfterAReconnect(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.sendThrough(noCentre)
		r.setQuirk(func(m *qmi.Message) bool { return m.ID != wms.SMSCAddressInd })
		r.ctl("smsc", "+12025550177")
		r.ctl("restart")
		r.ctl("settle")
		r.sendThrough(noCentre)
		r.want(r.ask("AT+CMGL=4\r"), thirdCentre+"06")
	})
}

func TestAReportThatOvertakesItsSendsResultHasTheRightCentre(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		other := r.addPort()
		other.ask("AT+CNMI=2,0,0,1\r")
		release := r.holdAnswer(wms.RawSend)
		r.write("AT+CMGS=16\r" + otherCentre + "31000B912120550521F30000A702C834\x1a")
		r.want(other.read(), otherCentre+"0601")
		release()
	})
}
