package tests

import (
	"syscall"
	"testing"
)

// What qmicli makes of the personality is what the notes to the public frames say of an MSM8916.
func TestQmicliBringsUpThePhone(t *testing.T) {
	t.Parallel()
	sim := startSim(t, "--personality=phone")
	ask := func(flag string) string { return succeed(t, qmicli(t, sim.link, flag)) }
	contains(t, ask("--dms-get-operating-mode"), "'shutting-down'")
	contains(t, ask("--uim-get-card-status"), "Application state: 'detected'", "Card state: 'error: no-atr-received (3)'")
	refusal, _ := run(t, qmicli(t, sim.link, "--nas-get-serving-system"))
	contains(t, refusal, "InformationUnavailable")

	ask("--uim-change-provisioning-session=session-type=primary-gw-provisioning,activate=yes,slot=1,aid=A0000000871002")
	ask("--dms-set-operating-mode=online")
	sim.ctl("radio", "nr")
	sim.ctl("operator", "--alphabet=gsm", "Iliad")
	contains(t, ask("--nas-get-serving-system"), "'registered'", "'5gnr'", "Description: 'Iliad'")
	contains(t, ask("--nas-get-signal-info"), "RSRP: '-95 dBm'")
	sim.ctl("sim", "busy")
	contains(t, ask("--uim-get-card-status"), "'check-personalization-state'", "Personalization state: 'in-progress'")
}

func TestARadioThatAClientSwitchedOffStaysOffForTheNextDaemon(t *testing.T) {
	t.Parallel()
	sim := startSim(t, "--personality=phone")
	d := newDaemon(t)
	session := func(command string) string {
		d.launch(d.serve("--device", sim.link))
		defer d.stop(syscall.SIGTERM)
		return open(t, d.link).ok(command)
	}
	contains(t, session("AT+CFUN?;+CFUN=4"), "+CFUN: 1")
	contains(t, session("AT+CREG?;+CFUN=1"), "+CREG: 0,0")
	sim.ctl("restart")
	contains(t, session("AT+CREG?"), "+CREG: 0,1")
}
