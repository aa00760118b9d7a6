package pdumode_test

import (
	"fmt"
	"log"
	"strings"

	"qmitty/pdumode"
)

// Reading the two lines of a +CMT: the first gives the length, and the second the PDU.
func Example() {
	pdu, err := pdumode.ParseHex([]byte("07912120550591F9040B912120550521F300000310203040500005C8329BFD06"), 24)
	if err != nil {
		log.Fatal(err)
	}
	message, err := pdumode.Decode(pdu.TPDU(), pdumode.ToMobile)
	if err != nil {
		log.Fatal(err)
	}
	if deliver, isDeliver := message.(pdumode.Deliver); isDeliver {
		fmt.Println("centre:", pdu.SMSC())
		fmt.Println("from:  ", deliver.From)
		fmt.Println("at:    ", deliver.Time)
		fmt.Println("text:  ", deliver.Data.Text())
	}
	// Output:
	// centre: +12025550199
	// from:   +12025550123
	// at:     30/01/02,03:04:05+00
	// text:   Hello
}

// Making what +CMGS takes in PDU mode.
func ExampleSubmit() {
	to, err := pdumode.ParseAddress("+12025550123", 0)
	if err != nil {
		log.Fatal(err)
	}
	coding, payload := pdumode.EncodeText("Hello")
	tpdu := pdumode.Submit{
		First: pdumode.TypeSubmit,
		To:    to,
		DCS:   pdumode.NewDCS(coding, pdumode.NoClass),
		Data:  pdumode.NewUserData(coding, nil, payload),
	}.Encode()
	fmt.Printf("AT+CMGS=%d\n", len(tpdu))
	fmt.Println(pdumode.NewPDU(pdumode.Address{}, tpdu).Hex())
	// Output:
	// AT+CMGS=18
	// 0001000B912120550521F3000005C8329BFD06
}

// A text that is too long for one message becomes the parts of a concatenated one.
func ExampleSplit() {
	coding, payload := pdumode.EncodeText(strings.Repeat("x", 200))
	for _, part := range pdumode.Split(coding, nil, payload, 42) {
		element := part.Header().Element(pdumode.Concatenation)
		fmt.Printf("message %d, part %d of %d: %d characters\n", element[0], element[2], element[1], len(part.Text()))
	}
	// Output:
	// message 42, part 1 of 2: 153 characters
	// message 42, part 2 of 2: 47 characters
}
