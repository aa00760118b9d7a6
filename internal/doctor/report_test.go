package doctor

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"qmitty/charset"
	"qmitty/internal/simulator"
	"qmitty/internal/testkit"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// answers returns the responses in a result, without their client and transaction.
func answers(t *testing.T, result Result) (lines []string) {
	for _, frame := range result.reportData.Recording.Frames {
		m, err := qmi.Decode(frame.Octets)
		if err != nil {
			t.Fatal(err)
		}
		isClientID := m.Service == qmi.CTL && m.ID != qmi.GetVersionInfo
		if m.Kind == qmi.Response && !isClientID {
			lines = append(lines, fmt.Sprintf("%s %X", qmibackend.Describe(m), m.TLVs))
		}
	}
	return lines
}

func TestRoundTrip(t *testing.T) {
	for _, personality := range simulator.QMIPersonalities() {
		t.Run(personality, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, simulator.Config{Personality: personality}, "deliver one", "deliver two --class 0")
				first := r.run(t.Context(), Plan{Record: true})
				replay := r.replay(first)
				second := replay.run(t.Context(), Plan{Record: true})
				if want, got := answers(t, first), answers(t, second); len(want) < 30 || !slices.Equal(got, want) {
					t.Errorf("the modem:\n%s\nits replay:\n%s", strings.Join(want, "\n"), strings.Join(got, "\n"))
				}
				if first.Findings.public() != second.Findings.public() {
					t.Errorf("the modem:\n%s\nits replay:\n%s", first.Findings.public(), second.Findings.public())
				}
				// The replay is a working modem, once it is brought up as the original would be.
				replay.host(false, func(*qmibackend.Backend) { time.Sleep(5 * time.Second) })
				replay.steer("retry")
				expect(t, replay.run(t.Context(), sendTo(simulator.OwnNumber)).Findings, sendStep, OK, "")
				expect(t, replay.run(t.Context(), sendTo("+99999999999")).Findings, deleteStep, OK, "")
			})
		})
	}
}

// Each answer of a real modem takes the place of the simulator's own, and must mean the same in the replay.
func TestRoundTripOfCapturedAnswers(t *testing.T) {
	captures := slices.Concat(testkit.Captures(t, "", ""), testkit.Vectors[testkit.Capture](t, "qmi-captures-boot.json"))
	verdicts := map[string]bool{}
	for _, capture := range captures {
		captured, err := qmi.Decode(testkit.Hex(t, capture.Hex))
		if err != nil || captured.Kind != qmi.Response || captured.Service == qmi.CTL {
			continue
		}
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, simulator.Config{})
			r.quirk = func(m *qmi.Message) bool {
				if m.Service == captured.Service && m.ID == captured.ID && m.Kind == qmi.Response {
					m.TLVs = captured.TLVs
				}
				return true
			}
			result := r.run(t.Context(), Plan{Record: true})
			want := result.Findings.public()
			if got := r.replay(result).examine().public(); got != want {
				t.Errorf("%s:\n%s\nits replay:\n%s", capture.Message, want, got)
			}
			verdicts[want] = true
		})
	}
	if len(verdicts) < 8 {
		t.Error("too few captures made a difference:", len(verdicts))
	}
}

func TestReplayFollowsChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{}, "sim locked")
		replay := r.replay(r.run(t.Context(), Plan{Record: true}))
		replay.host(true, func(modem *qmibackend.Backend) {
			err := modem.Unlock("", "1234")
			if state, _ := modem.SIM(); err != nil || state != uim.Ready {
				t.Errorf("the SIM is %s: %v", state, err)
			}
		})
		expect(t, replay.examine(), "registration", OK, "registered")
		replay.steer("coverage off")
		expect(t, replay.examine(), "registration", Problem, "searching")
	})
}

func TestReplayRefusesTheSend(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, simulator.Config{}, "fail --rp 50")
		plan := sendTo("123")
		plan.Record = true
		replay := r.replay(r.run(t.Context(), plan))
		expect(t, replay.run(t.Context(), plan).Findings, sendStep, Problem, "RP cause 50")
	})
}

// encodings returns a secret as each part of QMI and of a PDU might write it.
func encodings(secret string) map[string][]byte {
	utf16 := charset.EncodeUCS2(secret)
	forms := map[string][]byte{"ASCII": []byte(secret), "UCS2": utf16, "UCS2, little-endian": utf16[1:]}
	if septets, dropped := charset.EncodeGSM(secret); dropped == 0 {
		packed := charset.Pack(septets)
		forms["septets"] = packed[:len(packed)-1]
	}
	// An odd start shifts BCD by a nibble, as in the IMSI's file.
	for skip := range 2 {
		digits := secret[skip:]
		bcd, err := hex.DecodeString(digits[:len(digits)&^1])
		if err != nil || len(bcd) < 4 {
			continue
		}
		forms[fmt.Sprint("BCD from ", skip)] = slices.Clone(bcd)
		for i, octet := range bcd {
			bcd[i] = octet<<4 | octet>>4
		}
		forms[fmt.Sprint("swapped BCD from ", skip)] = bcd
	}
	return forms
}

// leaks searches a file for octets, as they are and in hex.
func leaks(file, octets []byte) bool {
	return bytes.Contains(file, octets) || bytes.Contains(bytes.ToLower(file), []byte(hex.EncodeToString(octets)))
}

func TestReportHoldsNoSecret(t *testing.T) {
	const stranger, gsmText, ucs2Text = "447700900123", "Transfer-code-771", "Встреча"
	eachPersonality(t, func(r *rig) {
		secrets := []string{"2025550100", "2025550199", stranger, gsmText, ucs2Text}
		r.host(true, func(modem *qmibackend.Backend) {
			for _, ask := range []func() (string, error){modem.SerialNumber, modem.IMSI, modem.ICCID} {
				secret, err := ask()
				if err != nil {
					r.Fatal(err)
				}
				secrets = append(secrets, secret)
			}
		})
		// Unredacted is what shows that the search can find.
		var unredacted []byte
		r.quirk = func(m *qmi.Message) bool {
			unredacted = append(unredacted, m.Encode()...)
			return true
		}
		r.meanwhile("deliver "+gsmText+" --from +"+stranger, "deliver "+ucs2Text+" --acked --from +"+stranger)
		plan := sendTo(simulator.OwnNumber)
		plan.Record = true
		result := r.run(r.Context(), plan)
		file := result.Report("test").Bytes()
		forms := map[string][]byte{"cell": {0xEE, 0xFF, 0xC0, 0x00}, "area": {0x02, 0x00, 0x2B, 0x1A}}
		for _, secret := range append(secrets, r.sent()[0].Text) {
			for form, octets := range encodings(secret) {
				forms[secret+" as "+form] = octets
			}
		}
		found := 0
		for form, octets := range forms {
			if leaks(file, octets) {
				r.Errorf("the report holds %s:\n%s", form, file)
			}
			if leaks(unredacted, octets) {
				found++
			}
		}
		if found < 6 || r.asked(wms.RawRead) == 0 || !bytes.Contains(file, []byte("WMS RawRead")) {
			r.Errorf("only %d secrets passed, in:\n%s", found, file)
		}
	})
}
