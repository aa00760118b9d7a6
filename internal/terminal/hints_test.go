package terminal

import (
	"testing"
	"time"
)

func TestAClientThatWaitsWithoutCNMIGetsOneHint(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*rig)
		hints   int
	}{
		"it waits":           {prepare: func(r *rig) { r.ask("AT+CMGF=1\r") }, hints: 1},
		"it listed long ago": {prepare: func(r *rig) { r.ask("AT+CMGL\r"); r.pass(time.Hour) }, hints: 1},
		"it polls":           {prepare: func(r *rig) { r.ask("AT+CMGL\r") }},
		"it polls by +CPMS?": {prepare: func(r *rig) { r.ask("AT+CPMS?\r") }},
		"it has notices":     {prepare: func(r *rig) { r.ask("AT+CNMI=2,1\r") }},
		"it wants none":      {prepare: func(r *rig) { r.ask("AT+CNMI=0,0\r") }},
		"it inherits them":   {prepare: func(r *rig) { r.ask("AT+CNMI=2,1\r"); r.reopen() }},
		"it has left":        {prepare: func(r *rig) { r.setOpen(false) }},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "standard", func(r *rig) {
				c.prepare(r)
				r.ctl("deliver", "One")
				r.ctl("deliver", "Two")
				r.pass(time.Second)
				r.count(r.log.String(), "has not sent AT+CNMI", c.hints)
			})
		})
	}
}
