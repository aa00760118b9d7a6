package cms_test

import (
	"fmt"

	"qmitty/cms"
	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// Any error of the backend leads to the result code that an AT modem gives for it.
func Example() {
	failures := []error{
		&wms.SendError{Code: qmi.ErrCauseCode, RP: 42},
		&qmibackend.SIMError{State: uim.NeedsPIN, Err: qmi.ErrDeviceNotReady},
		fmt.Errorf("writing a draft: %w", qmi.ErrStorageFull),
	}
	for _, err := range failures {
		code := cms.Of(err)
		fmt.Printf("+CMS ERROR: %d (%s)\n", uint16(code), code)
	}
	fmt.Println(cms.MemoryFull.Advice())
	// Output:
	// +CMS ERROR: 42 (congestion)
	// +CMS ERROR: 311 (SIM PIN required)
	// +CMS ERROR: 322 (memory full)
	// delete messages with AT+CMGD
}

func ExampleEquipmentOf() {
	code := cms.EquipmentOf(qmi.ErrIncorrectPIN)
	fmt.Printf("+CME ERROR: %d (%s)\n", uint16(code), code)
	// Output: +CME ERROR: 16 (incorrect password)
}
