package terminal

import "testing"

const listBroadcasts = "AT+CMGF=1;+CPMS=\"BM\";+CMGL=\"ALL\"\r"

func TestAnUnselectedWarningStaysHiddenAfterARestart(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.ctl("broadcast", "--warning", "--channel", "50", "Take cover")
		r.restartKilled()
		r.lacks(r.ask(listBroadcasts), "+CMGL")
		r.ask("AT+CNMI=2,0,1\r")
		r.want(r.ask(listBroadcasts), "Take cover")
	})
}

// Modems listen to the channels of the presidential alert and its kin by themselves, and hand those pages over like any others.
func TestAnAlertIsListedOnlyWhileAClientSelectsIt(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		other := r.addPort()
		other.ask("AT+CSCB=0,\"50,4370\"\r")
		r.ctl("broadcast", "--channel", "4370", "Alert")
		r.ctl("broadcast", "--channel", "50", "Fog")
		r.want(r.ask(listBroadcasts), "Alert")

		other.ask("AT+CSCB=0,\"50\"\r")
		listing := r.ask(listBroadcasts)
		r.lacks(listing, "Alert")
		r.want(listing, "Fog")
		r.want(other.ask(listBroadcasts), "Alert")
	})
}

func TestDeletingAllBroadcastsSparesOnlyTheHiddenOnes(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		other := r.addPort()
		other.ask("AT+CSCB=0,\"50\"\r")
		r.ctl("broadcast", "--warning", "--channel", "4352", "Take cover")
		r.ctl("broadcast", "--channel", "50", "Fog")
		r.want(r.ask("AT+CPMS=\"BM\";+CMGD=1,4\r"), "OK")
		listing := other.ask(listBroadcasts)
		r.want(listing, "Take cover")
		r.lacks(listing, "Fog")
	})
}
