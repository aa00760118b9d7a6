package terminal

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// format1 is a state folder in format 1. Every later release must open it whole.
var format1 = map[string]string{
	"overflow": `{"version":1,"data":{"records":[{"index":2,"store":"ME","tag":1,"octets":"AAQEkWWHAABZcDBxg1FAAsg0"}],` +
		`"spilled":{"ME/4":77}}}`,
	"adapter":    `{"version":1,"data":{"records":[{"index":0,"store":"TA","tag":3,"octets":"AAEABIFlhwAAAsg0"}]}}`,
	"reports":    `{"version":1,"data":{"records":[{"index":0,"store":"SR","tag":0,"octets":"AAYKBJFlh1lwQDEhQUBZcEAxIQJAAA=="}]}}`,
	"broadcasts": `{"version":1,"data":{"records":[{"index":0,"store":"BM","tag":1,"octets":"ABAAMg8RyDQ="}]}}`,
	"profiles": `{"version":1,"data":{"ports":{"fake":{"E":0,"Q":0,"V":1,"S3":13,"S4":10,"S5":8,"&C":1,"&D":2,` +
		`"X":3,"H":0,"L":0,"M":0,"S0":0,"S7":60,` +
		`"+IPR":9600,"+IFC":[2,2],"+CMEE":2,"+CMGF":1,"+CSMS":0,"+CSDH":0,"+CMMS":0,"+CSCS":"8859-1",` +
		`"+CSMP":{"fo":49,"vp":{"format":16,"value":[170,0,0,0,0,0,0]},"pid":0,"dcs":0},` +
		`"+CNMI":{"mode":2,"mt":1,"bm":0,"ds":2,"bfr":0},` +
		`"+CPMS":["MT","",""],"+CREG":0,"+CGREG":0,"+CEREG":0,"+CIREG":0,"+COPS":0,"+CMER":[0,0,0,0,0]}},` +
		`"messages":[null,{"+CSCA":{"type":145,"value":"1234"},` +
		`"+CSMP":{"fo":17,"vp":{"format":16,"value":[11,0,0,0,0,0,0]},"pid":0,"dcs":8},` +
		`"+CSCB":{"exclude":true,"channels":[{"first":1,"last":5}],"schemes":null}},null,null]}}`,
}

func stateFolder(t *testing.T, files map[string]string) string {
	dir := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name+".json"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

const readEverything = "AT+CMGL;+CPMS=\"TA\";+CMGR=1;+CPMS=\"SR\";+CMGR=1;+CPMS=\"BM\";+CMGR=1\rAT&V;+CRES=1;+CSCA?;+CSMP?;+CSCB?\r"

func TestFormat1OpensWhole(t *testing.T) {
	withStack(t, "", &stack{folder: stateFolder(t, format1)}, func(r *rig) {
		answers := r.ask(readEverything)
		for _, want := range []string{
			`+CMGL: 288,"REC UNREAD","+5678",,"95/07/03,17:38:15+04"` + "\r\nHi\r\n",
			`+CMGR: "STO UNSENT","5678",` + "\r\nHi\r\n",
			`+CMGR: "REC READ",6,10,"+5678"`, `+CMGR: "REC UNREAD",16,50,15,1,1` + "\r\nHi\r\n",
			"X3", `+IPR=9600;+CMEE=2;+CSCS="8859-1"`, "+CSMP=49,170,0,0;+CNMI=2,1,0,2,0",
			`+CSCA: "+1234",145`, "+CSMP: 17,11,0,8", `+CSCB: 1,"1-5",""`,
		} {
			r.want(answers, want)
		}
	})
}

func FuzzStateFiles(f *testing.F) {
	names := []string{"overflow", "adapter", "reports", "broadcasts", "profiles"}
	for i, name := range names {
		f.Add(uint8(i), format1[name])
	}
	f.Fuzz(func(t *testing.T, which uint8, content string) {
		name := names[int(which)%len(names)]
		dir := stateFolder(t, map[string]string{name: content})
		withStack(t, "", &stack{folder: dir}, func(r *rig) {
			r.ask(readEverything + "AT+CREG?;+COPS?;+CMGF=1;+CMGS=\"1\"\rx\x1aAT+CESP\r" + frame(0, 1) + frame(2))
		})
		left, _ := filepath.Glob(filepath.Join(dir, name+".json*"))
		if len(left) == 0 && (name == "profiles" || !json.Valid([]byte(content))) {
			t.Fatal("a file that was not migrated has vanished")
		}
	})
}

func TestAPortStartsWithTheProfileThatWasChosen(t *testing.T) {
	withRig(t, "standard", func(r *rig) {
		r.ask("ATS0=1&W0S0=2&W1&Y1\r")
		r.restartKilled()
		r.want(r.ask("ATS0?\r"), "002")
		r.want(r.ask("ATZ&Y0S0?\r"), "001")
		r.restartKilled()
		r.want(r.ask("ATS0?\r"), "001")
	})
}
