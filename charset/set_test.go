package charset

import (
	"bytes"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"qmitty/internal/testkit"
)

// annexCell is one entry of a conversion table in 07.05 Annex A.
type annexCell struct {
	te, gsm               byte
	converts, substitutes bool
}

func annexTable(t *testing.T, name string) []annexCell {
	_, rest, _ := strings.Cut(string(testkit.Shared(t, "specs/gsm-07.05.md")), "Conversion from "+name)
	var cells []annexCell
	for row, line := range regexp.MustCompile(`(?m)^\| 0[0-9A-F] +\|(.*)\|$`).FindAllStringSubmatch(rest, 16) {
		for column, text := range strings.Split(line[1], "|") {
			text = strings.NewReplacer("LF", "0A", "CR", "0D").Replace(strings.TrimSpace(text))
			value, err := strconv.ParseUint(text[:min(2, len(text))], 16, 8)
			cells = append(cells, annexCell{
				te: byte(column<<4 | row), gsm: byte(value), converts: err == nil, substitutes: strings.Contains(text, "sup"),
			})
		}
	}
	if len(cells) < 128 {
		t.Fatalf("found only %d cells of the %s table", len(cells), name)
	}
	return cells
}

func TestAnnexATables(t *testing.T) {
	extension := map[byte]byte{'\f': 0x0A, '^': 0x14, '{': 0x28, '}': 0x29, '\\': 0x2F, '[': 0x3C, '~': 0x3D, ']': 0x3E, '|': 0x40}
	for _, set := range []Set{IRA, PCCP437, PCDN, Latin1} {
		for _, cell := range annexTable(t, string(set)) {
			var want []byte
			if septet, ok := extension[cell.te]; ok {
				want = []byte{Escape, septet}
			} else if cell.converts {
				want = []byte{cell.gsm}
			}
			got, dropped, err := set.ToGSM([]byte{cell.te})
			if !bytes.Equal(got, want) || (dropped == 1) != (want == nil) || err != nil {
				t.Errorf("%s %02X gives % X (%d dropped, %v), want % X", set, cell.te, got, dropped, err, want)
			}
			if back, _ := set.FromGSM(want, Alphabet{}); want != nil && !cell.substitutes && !bytes.Equal(back, []byte{cell.te}) {
				t.Errorf("GSM % X gives %s % X, want %02X", want, set, back, cell.te)
			}
		}
	}
}

func TestSetsBeyondAnnexA(t *testing.T) {
	septets := []byte{0x00, 0x17, Escape, 0x65} // @Ψ€
	for set, written := range map[Set]string{GSM: string(septets), HEX: "00171B65", UCS2: "004003A820AC", UTF8: "@Ψ€"} {
		if got, dropped, err := set.ToGSM([]byte(written)); !bytes.Equal(got, septets) || dropped != 0 || err != nil {
			t.Errorf("%s to GSM: % X, %d dropped, %v", set, got, dropped, err)
		}
		if got, _ := set.FromGSM(septets, Alphabet{}); string(got) != written {
			t.Errorf("%s from GSM: %q", set, got)
		}
	}
	if got, dropped := IRA.FromGSM(septets, Alphabet{}); string(got) != "@" || dropped != 2 {
		t.Errorf("IRA shows %q and drops %d", got, dropped)
	}
}

func TestBadlyWrittenTextIsRefused(t *testing.T) {
	for _, bad := range []struct {
		set     Set
		written string
	}{{HEX, "4"}, {HEX, "80"}, {HEX, "zz"}, {UCS2, "41"}, {UCS2, "004G"}, {UTF8, "\xff"}} {
		if _, _, err := bad.set.ToGSM([]byte(bad.written)); err == nil {
			t.Errorf("%s accepts %q", bad.set, bad.written)
		}
	}
}

func TestPackingRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		septets := rapid.SliceOf(rapid.ByteMax(0x7F)).Draw(t, "septets")
		if got := Unpack(Pack(septets))[:len(septets)]; !bytes.Equal(got, septets) {
			t.Fatalf("got % X", got)
		}
	})
}

func TestGuessAgreesWithIconv(t *testing.T) {
	for set, name := range map[Set]string{IRA: "CP1252", Latin1: "CP1252", PCCP437: "CP437", PCDN: "CP865"} {
		var written []byte
		for b := 0x80; b <= 0xFF; b++ {
			if unassigned := slices.Contains([]int{0x81, 0x8D, 0x8F, 0x90, 0x9D}, b); !unassigned || name != "CP1252" {
				written = append(written, byte(b))
			}
		}
		iconv := exec.Command(testkit.Program(t, "iconv"), "-f", name, "-t", "UTF-8")
		iconv.Stdin = bytes.NewReader(written)
		want, err := iconv.Output()
		if got := set.Guess(written); err != nil || got != string(want) {
			t.Errorf("%s gives %q, want %q (%v)", set, got, want, err)
		}
	}
}

func TestApproximateLosesNoPlace(t *testing.T) {
	if len(nonASCII) != len(nearest) {
		t.Fatalf("%d characters have %d near ones", len(nonASCII), len(nearest))
	}
	rapid.Check(t, func(t *rapid.T) {
		set := rapid.SampledFrom(Sets()).Draw(t, "set")
		text := rapid.String().Draw(t, "text")
		near, _ := set.Approximate(text)
		if _, dropped := set.Encode(near); dropped > 0 || len([]rune(near)) != len([]rune(text)) {
			t.Fatalf("%q, of which %d would be dropped", near, dropped)
		}
	})
}
