package cms

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"qmitty/internal/testkit"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

func TestTable(t *testing.T) {
	sim := func(state uim.State) error { return &qmibackend.SIMError{State: state, Err: qmi.Error(52)} }
	cases := map[error]Code{
		&wms.SendError{Code: 54, RP: 21, TP: 0xC3}:              195,
		&wms.SendError{Code: 54, RP: 42, TP: 0xFF}:              42,
		&wms.SendError{Code: 54, RP: 300}:                       255,
		&wms.SendError{Code: 54}:                                255,
		&wms.SendError{Code: 54, HasCDMA: true}:                 1,
		&wms.SendError{Code: 54, HasCDMA: true, CDMA: 3}:        38,
		&wms.SendError{Code: 56}:                                41,
		&wms.SendError{Code: 56, Permanent: true}:               21,
		&wms.SendError{Code: 56, Permanent: true, Barred: true}: 302,
		&wms.SendError{Code: 53}:                                331,

		qmi.Error(3):  500,
		qmi.Error(19): 304,
		qmi.Error(25): 303,
		qmi.Error(49): 321,
		qmi.Error(51): 322,
		qmi.Error(58): 304,
		qmi.Error(60): 302,
		qmi.Error(71): 303,
		qmi.Error(73): 330,
		qmi.Error(91): 302,
		qmi.Error(93): 331,
		qmi.Error(98): 302,

		sim(uim.Absent):   310,
		sim(uim.NeedsPIN): 311,
		sim(uim.Failed):   313,
		sim(uim.Ready):    314,
		sim(uim.Busy):     314,
		sim(uim.NeedsPUK): 316,

		fmt.Errorf("%w: %w", qmibackend.ErrNoResult, qmi.ErrTimeout): 332,
		fmt.Errorf("%w: why", InvalidText):                           305,
		qmibackend.ErrAbsent:                                         300,
		errors.New("other"):                                          500,
	}
	for err, want := range cases {
		if got := Of(err); got != want {
			t.Errorf("%v gives %d, want %d", err, got, want)
		}
	}
}

func TestEveryCDMACauseHasAnRPCause(t *testing.T) {
	_, rest, _ := strings.Cut(string(testkit.Shared(t, "specs/wms.md")), "### CDMA cause codes")
	list, _, _ := strings.Cut(rest, "###")
	found := regexp.MustCompile(`0x[0-9A-F]{2}`).FindAllString(list, -1)
	if len(found) != 28 {
		t.Fatalf("found %d causes", len(found))
	}
	for _, text := range found {
		cause, err := strconv.ParseUint(text, 0, 16)
		if err != nil {
			t.Fatal(err)
		}
		if code := Of(&wms.SendError{Code: 54, HasCDMA: true, CDMA: wms.CDMACause(cause)}); code > 127 || words[code] == "" {
			t.Errorf("cause %s gives %d", text, code)
		}
	}
}
