package textmode_test

import (
	"fmt"
	"log"

	"qmitty/charset"
	"qmitty/pdumode"
	"qmitty/textmode"
)

// What is typed after AT+CMGW becomes a TPDU, which AT+CMGR shows as text again.
func Example() {
	const maxParts, reference = 1, 0
	draft, err := textmode.Compose([]byte("hellohello"), charset.IRA, textmode.DefaultParams(), maxParts, reference)
	if err != nil {
		log.Fatal(err)
	}
	to := pdumode.Address{Type: pdumode.InternationalNumber, Value: "12025550123"}
	pdu := pdumode.NewPDU(pdumode.Address{}, draft.Submit(0, to, 0).Encode())
	fmt.Println(pdu.Hex())

	shown := textmode.View{Charset: charset.IRA}.Message(pdu, pdumode.FromMobile, textmode.Read)
	fmt.Printf("+CMGR: \"STO UNSENT\",%s\n%s\n", shown.Fields, shown.Body)
	// Output:
	// 0011000B912120550521F30000A70AE8329BFD4697D9EC37
	// +CMGR: "STO UNSENT","+12025550123",
	// hellohello
}
