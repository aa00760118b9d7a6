package terminal

import (
	"strings"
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
		"it listed once":     {prepare: func(r *rig) { r.ask("AT+CMGL\r") }, hints: 1},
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
				r.pass(2 * time.Minute)
				r.count(r.log.String(), "has not sent AT+CNMI", c.hints)
			})
		})
	}
}

func TestAClientThatPollsGetsNoHintAboutCNMI(t *testing.T) {
	for _, poll := range []string{"AT+CMGL\r", "AT+CMGR=1\r", "AT+CPMS?\r", "AT+CMGD=?\r"} {
		withRig(t, "standard", func(r *rig) {
			r.ask(poll)
			r.ctl("deliver", "One")
			r.pass(50 * time.Second)
			r.ask(poll)
			r.pass(time.Hour)
			r.lacks(r.log.String(), "has not sent AT+CNMI")
		})
	}
}

func TestOnlyAClientThatNeverLooksInTheRightStoreGetsAHint(t *testing.T) {
	for name, c := range map[string]struct {
		class, commands string
		hints           int
	}{
		"it reads only SM":        {class: "1", commands: `+CPMS="SM" +CMGR=1 +CMGL=4`, hints: 1},
		"it only counts SM":       {class: "1", commands: `+CPMS="SM"`, hints: 1},
		"it reads only ME":        {class: "2", commands: `+CMGL=4`, hints: 1},
		"it reads SM and then ME": {class: "1", commands: `+CPMS="SM" +CMGL=4 +CPMS="ME"`},
		"it reads ME and then SM": {class: "2", commands: `+CMGL=4 +CPMS="SM"`},
		"it has counted ME":       {class: "1", commands: `+CPMS? +CPMS="SM" +CMGL=4`},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, "standard", func(r *rig) {
				r.ctl("deliver", "--class", c.class, "One")
				for command := range strings.FieldsSeq(c.commands) {
					r.ask("AT" + command + "\r")
				}
				r.pass(time.Minute)
				r.count(r.log.String(), "if it never looks there", c.hints)
			})
		})
	}
}
