package charset

import (
	"encoding/hex"
	"strings"
	"testing"
	"unicode"
)

// nationalScripts gives the Unicode block and the digit zero of each language
// that is not written in Latin letters.
var nationalScripts = map[Language]struct{ first, last, zero rune }{
	bengali:   {0x0980, 0x09FF, 0x09E6},
	gujarati:  {0x0A80, 0x0AFF, 0x0AE6},
	hindi:     {0x0900, 0x097F, 0x0966},
	kannada:   {0x0C80, 0x0CFF, 0x0CE6},
	malayalam: {0x0D00, 0x0D7F, 0x0D66},
	oriya:     {0x0B00, 0x0B7F, 0x0B66},
	punjabi:   {0x0A00, 0x0A7F, 0x0A66},
	tamil:     {0x0B80, 0x0BFF, 0x0BE6},
	telugu:    {0x0C00, 0x0C7F, 0x0C66},
	urdu:      {0x0600, 0x06FF, 0x06F0},
}

func TestNationalLockingShift(t *testing.T) {
	if _, ok := lockingShift[spanish]; ok || len(lockingShift) != 12 {
		t.Errorf("%d tables, Spanish %t; want 12 without Spanish", len(lockingShift), ok)
	}
	for language, text := range lockingShift {
		table := []rune(text)
		if len(table) != 128 {
			t.Errorf("language %d: %d characters, want 128", language, len(table))
			continue
		}
		ascii := "\n\r !,.0123456789:;?abcdefghijklmnopqrstuvwxyz"
		script, national := nationalScripts[language]
		if !national {
			ascii += "()ABCDEFGHIJKLMNOPQRSTUVWXYZ"
		} else if got := string(table[0x28:0x2A]); got != ")(" {
			t.Errorf("language %d: %q at 0x28, want the brackets reversed", language, got)
		}
		for _, r := range ascii {
			if table[r] != r {
				t.Errorf("language %d: %q at %#02x, want %q", language, table[r], r, r)
			}
		}
		if table[Escape] != ' ' {
			t.Errorf("language %d: the escape is %q, want a space", language, table[Escape])
		}
		for septet, r := range table {
			if r != ' ' && strings.Count(text, string(r)) > 1 {
				t.Errorf("language %d: %U at %#02x is there twice", language, r, septet)
			}
			if !national || strings.ContainsRune(ascii+"()", r) {
				continue
			}
			if r < script.first || r > script.last || !unicode.IsGraphic(r) {
				t.Errorf("language %d: %U at %#02x is not of its script", language, r, septet)
			}
		}
	}
}

func TestNationalSingleShift(t *testing.T) {
	// The characters in each table, the page break among them.
	sizes := map[Language]int{
		1: 17, 2: 19, 3: 37, 4: 82, 5: 70, 6: 88, 7: 73,
		8: 82, 9: 75, 10: 76, 11: 77, 12: 78, 13: 90,
	}
	if len(singleShift) != len(sizes) {
		t.Errorf("%d tables, want %d", len(singleShift), len(sizes))
	}
	for language, size := range sizes {
		table := singleShift[language]
		if len(table) != size {
			t.Errorf("language %d: %d characters, want %d", language, len(table), size)
		}
		want := func(septet byte, r rune) {
			t.Helper()
			if table[septet] != r {
				t.Errorf("language %d: %U at %#02x, want %U", language, table[septet], septet, r)
			}
		}
		want(Escape, 0)
		for septet, r := range defaultExtension {
			want(septet, r)
		}
		script, national := nationalScripts[language]
		if !national {
			continue
		}
		for r := 'A'; r <= 'Z'; r++ {
			want(byte(r), r)
		}
		digits := []byte{0x1C, 0x1D, 0x1E, 0x1F, 0x20, 0x21, 0x22, 0x23, 0x24, 0x25}
		if language == bengali {
			digits = append([]byte{0x19, 0x1A}, digits[:8]...)
		}
		for i, septet := range digits {
			want(septet, script.zero+rune(i))
		}
		for septet, r := range table {
			// The two dandas are in the Devanagari block, but serve the other scripts too.
			shared := r <= unicode.MaxLatin1 || r == '€' || r == '\u0964' || r == '\u0965'
			if !shared && (r < script.first || r > script.last) {
				t.Errorf("language %d: %U at %#02x is not of its script", language, r, septet)
			}
		}
	}
}

func TestNationalWords(t *testing.T) {
	// Languages go by number here, as they do in a user data header.
	tests := []struct {
		locking, single Language
		septets, want   string
	}{
		{1, 0, "40 73 74 61 6E 62 75 6C", "İstanbul"},
		{1, 0, "07 1D 07 6B 20 60 61 0C", "ışık çağ"},
		{0, 1, "1B69 1B73 1B69 6B 20 1B63 61 1B67", "ışık çağ"},
		{0, 2, "1B41 76 69 6C 61 20 70 61 1B69 73", "Ávila país"},
		{2, 2, "6D 61 7D 61 6E 61 20 61 64 69 1B6F 73", "mañana adiós"},
		{3, 0, "61 09 7B 6F 20 76 6F 63 04 20 61 76 0C", "ação você avô"},
		{0, 3, "61 1B09 1B7B 6F 20 76 6F 63 1B05 20 61 76 1B0C", "ação você avô"},
		{4, 4, "40 50 01 46 50 20 41 50 4B 50", "বাংলা ভাষা"},
		{4, 4, "09 27 53 20 1B1C 1B19", "ঋতু ২০"},
		{5, 5, "17 53 1D 44 50 27 52 20 41 50 4B 50", "ગુજરાતી ભાષા"},
		{5, 5, "04 41 50 44 1B19", "આભાર।"},
		{6, 6, "2F 42 4C 5F 27 59 20 41 50 44 27 1B19", "नमस्ते भारत।"},
		{6, 6, "4D 51 01 2B 52 20 1B53 1B4D 1B53", "हिंदी SMS"},
		{7, 7, "15 2F 5F 2F 24", "ಕನ್ನಡ"},
		{7, 7, "2F 42 4C 5F 15 50 44", "ನಮಸ್ಕಾರ"},
		{8, 8, "42 46 43 50 47 01", "മലയാളം"},
		{8, 8, "03 49 1B30", "അവൻ"},
		{9, 9, "13 24 4E 51 04", "ଓଡ\u0B3Cିଆ"},
		{9, 9, "2D 2F 5F 1B2A 40 50 2B", "ଧନ୍ୟବାଦ"},
		{10, 10, "3D 7B 1D 50 40 52", "ਪੰਜਾਬੀ"},
		{10, 10, "4C 27 51 20 03 15 50 46", "ਸਤਿ ਅਕਾਲ"},
		{11, 11, "27 42 51 48 5F", "தமிழ்"},
		{11, 11, "49 26 15 5F 15 42 5F", "வணக்கம்"},
		{12, 12, "27 58 46 53 17 53", "తెలుగు"},
		{12, 12, "2F 42 4C 5F 15 50 44 01", "నమస్కారం"},
		{13, 13, "00 25 1A 53", "\u0627\u0631\u062F\u0648"},                     // Urdu
		{13, 13, "3E 47 25 59 56 1B3F", "\u0634\u06A9\u0631\u06CC\u06C1\u06D4"}, // shukriya, full stop
	}
	for _, test := range tests {
		septets, err := hex.DecodeString(strings.ReplaceAll(test.septets, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		alphabet := Alphabet{Locking: test.locking, Single: test.single}
		if got := alphabet.Decode(septets); got != test.want {
			t.Errorf("%+v.Decode(%s) = %+q, want %+q", alphabet, test.septets, got, test.want)
		}
	}
}
