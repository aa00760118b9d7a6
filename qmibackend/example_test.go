package qmibackend_test

import (
	"context"
	"fmt"
	"log"

	"qmitty/internal/simulator"
	"qmitty/pdumode"
	"qmitty/qmibackend"
)

// Send a message to the modem's own number, and read it when it has arrived.
func Example() {
	// For a real modem: dial, err := qmibackend.NewDialer("/dev/cdc-wdm0", qmibackend.ProxyAuto)
	modem := qmibackend.Start(qmibackend.Config{Dial: dialSimulator})
	defer modem.Close()
	<-modem.Tried()

	to := pdumode.Address{Type: pdumode.InternationalNumber, Value: "12025550100"}
	coding, payload := pdumode.EncodeText("Hello")
	submit := pdumode.Submit{First: pdumode.TypeSubmit, To: to, Data: pdumode.NewUserData(coding, nil, payload)}
	reference, err := modem.Send(context.Background(), pdumode.NewPDU(pdumode.Address{}, submit.Encode()), false)
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("sent with reference", reference)

	for event := range modem.Events() {
		if stored, ok := event.(qmibackend.Stored); ok {
			deliver := readStored(modem, stored)
			fmt.Printf("%s says %q\n", deliver.From, deliver.Data.Text())
			break
		}
	}
	// Output:
	// sent with reference 1
	// +12025550100 says "Hello"
}

func readStored(modem *qmibackend.Backend, stored qmibackend.Stored) pdumode.Deliver {
	slot, err := modem.Locate(stored)
	if err != nil {
		log.Panic(err)
	}
	content, _, err := modem.Read(slot)
	if err != nil {
		log.Panic(err)
	}
	message, err := pdumode.Decode(content.Parts[0].TPDU(), pdumode.ToMobile)
	if err != nil {
		log.Panic(err)
	}
	return message.(pdumode.Deliver)
}

func dialSimulator() (qmibackend.Link, error) {
	modem, err := simulator.New(simulator.Config{})
	if err != nil {
		return qmibackend.Link{}, err
	}
	link, err := modem.Dial()
	return qmibackend.Link{ReadWriteCloser: link, Name: "sim"}, err
}
