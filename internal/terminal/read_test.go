package terminal

import "testing"

// Class 2 goes to the SIM whatever +CPMS says, so choosing "ME" would cure nothing.
func TestTheAdviceForAnEmptyStoreFindsClass2(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.ctl("deliver", "--class", "2", "on the SIM")
		r.lacks(r.ask("AT+CMGF=1;+CMGL\r"), "on the SIM")
		r.pass(storeHintDelay)
		r.want(r.log.String(), `--init 'AT+CPMS=\"MT\",\"MT\",\"MT\"'`)
		r.want(r.ask(`AT+CPMS="MT","MT","MT";+CMGL`+"\r"), "on the SIM")
	})
}
