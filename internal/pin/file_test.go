package pin

import (
	"strings"
	"testing"
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, content := range []string{
		"0123", "0123\n", "0123\r\n\r\n", "0123\r", "\uFEFF0123", " \t0123\u00A0\n", "\"0123\" \r\n", "“0123”", "0123\n\x1a",
		"# The blue SIM\n\n0123 # since May\n",
		"\xff\xfe0\x001\x002\x003\x00\r\x00\n\x00", "\xfe\xff\x000\x001\x002\x003", "0\x001\x002\x003\x00",
	} {
		if digits, err := parse([]byte(content)); digits != "0123" || err != nil {
			t.Errorf("%q gives %q, %v", content, digits, err)
		}
	}
}

func TestDoubtfulFilesAreRefusedWithoutBeingQuoted(t *testing.T) {
	for _, content := range []string{
		"", "\n", "# 7319", "731", "731973197", "73 19", "73a19", "7319\n73197319", "7319,7319", "PIN: 7319", "7319.0", "7\x00319", "７３１９",
	} {
		digits, err := parse([]byte(content))
		if digits != "" || err == nil || strings.Contains(err.Error(), "73") {
			t.Errorf("%q gives %q, %v", content, digits, err)
		}
	}
}
