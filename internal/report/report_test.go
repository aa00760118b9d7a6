package report

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"qmitty/charset"
	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

var (
	question = qmi.Message{Service: qmi.DMS, Client: 1, Transaction: 1, ID: dms.GetModel}
	answer   = qmi.Message{
		Service: qmi.DMS, Client: 1, Transaction: 1, ID: dms.GetModel, Kind: qmi.Response,
		TLVs: qmi.TLVs{qmi.Result(0), qmi.NewTLV(0x01, []byte("EM12")...)},
	}
)

func sample(facts ...Fact) string {
	var recorder Recorder
	recorder.Record(answer) // before the start
	recorder.Start()
	recorder.Record(question)
	recorder.Record(answer)
	return string(Report{Facts: facts, Findings: "ok  SIM  ready\nSMS can work.", Recording: recorder.Stop()}.Bytes())
}

func TestReportsAreReadHoweverTheyWereSaved(t *testing.T) {
	file := sample()
	for name, variant := range map[string]string{
		"as written":  file,
		"for Windows": "\uFEFF" + strings.ReplaceAll(file, "\n", "\r\n"),
		"as UTF-16":   string(charset.EncodeUCS2("\uFEFF" + file)),
		"indented":    "\n  " + strings.ReplaceAll(file, "\n", " \n\n\t"),
		"lower case":  strings.ToLower(file),
	} {
		messages, err := read(strings.NewReader(variant))
		if err != nil || len(messages) != 2 || !bytes.Equal(messages[1].Encode(), answer.Encode()) {
			t.Errorf("%s: %v, %v", name, messages, err)
		}
	}
}

func TestDamagedReportsAreRefused(t *testing.T) {
	file := sample()
	edit := func(old, with string) string { return strings.Replace(file, old, with, 1) }
	cases := []struct{ file, want string }{
		{file: "", want: "not a report"},
		{file: "> AT\n< OK\n", want: "line 1: this is not a report"},
		{file: edit("report 1", "report 2"), want: `of format "2"`},
		{file: file[:strings.LastIndex(file, "end")], want: "cut short"},
		{file: file + file, want: "more after the report's end"},
		{file: edit("454D3132", "454D3133"), want: "frames are missing or damaged"},
		{file: edit("frame 01", "# 01"), want: "frames are missing or damaged"},
		{file: edit("454D3132", "454D313"), want: "not whole octets in hex"},
		{file: edit("454D3132", "454D31"), want: "marker or length is wrong"},
		{file: edit("SMS can", "\nSMS can"), want: "neither a frame nor a comment"},
		{file: file + strings.Repeat("\n", maxSize), want: "larger than 4 MiB"},
		{file: string(Report{}.Bytes()), want: "reached no modem"},
	}
	for _, c := range cases {
		if _, err := read(strings.NewReader(c.file)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestAFactStaysOnItsLine(t *testing.T) {
	file := sample(Fact{Name: "model", Value: "X\rend 0\n\x1B[2J 490154203237518"})
	if _, err := read(strings.NewReader(file)); err != nil || !strings.Contains(file, "X end 0  [2J 999999999999999\n") {
		t.Errorf("%v:\n%s", err, file)
	}
}

func TestTheFullestRecordingCanBeRead(t *testing.T) {
	for _, size := range []int{0, 40, 60000} {
		var recorder Recorder
		recorder.Start()
		for range maxOctets/(size+20) + 10 {
			tlvs := qmi.TLVs{qmi.Result(qmi.ErrCallControlFailed), {Type: 0x10, Value: make([]byte, size)}}
			recorder.Record(qmi.Message{Service: qmi.WMS, Kind: qmi.Response, ID: wms.SetBroadcastActivation, TLVs: tlvs})
		}
		recording := recorder.Stop()
		file := Report{Recording: recording}.Bytes()
		messages, err := read(bytes.NewReader(file))
		if err != nil || len(messages) != len(recording.Frames) || !bytes.Contains(file, []byte("later frames did not fit")) {
			t.Errorf("with %d octets: read %d of %d frames, %v", size, len(messages), len(recording.Frames), err)
		}
	}
}

func TestOnlyAReportIsReplaced(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{"earlier": sample(), "empty": "", "notes": "qmitty notes"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	targets := map[string]bool{"new": true, "earlier": true, "empty": true, "notes": false, ".": false, "no/folder": false}
	for name, allowed := range targets {
		if err := CheckTarget(filepath.Join(dir, name)); (err == nil) != allowed {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// FuzzRead holds that whatever is read can be redacted, written and read again.
func FuzzRead(f *testing.F) {
	f.Add([]byte(sample()))
	f.Add(charset.EncodeUCS2(sample()))
	f.Fuzz(func(t *testing.T, file []byte) {
		messages, err := read(bytes.NewReader(file))
		if err != nil {
			return
		}
		var recorder Recorder
		recorder.Start()
		for _, m := range messages {
			recorder.Record(m)
		}
		recording := recorder.Stop()
		again, err := read(bytes.NewReader(Report{Recording: recording}.Bytes()))
		if err != nil || len(again)+recording.Omitted != len(messages) {
			t.Errorf("%d messages became %d: %v", len(messages), len(again), err)
		}
	})
}
