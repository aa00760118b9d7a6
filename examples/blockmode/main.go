// Command blockmode sends a text in GSM 07.05 block mode and prints the next
// message that comes. With 'make run' going, it talks to itself:
//
//	go run ./examples/blockmode /tmp/ttyQMI-$(id -u) +12025550100 Hello
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"go.bug.st/serial"

	"qmitty/blockmode"
	"qmitty/pdumode"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: blockmode PORT NUMBER TEXT")
	}
	if err := converse(os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func converse(port, number, text string) error {
	to, err := pdumode.ParseAddress(number, 0)
	if err != nil {
		return err
	}
	line, err := serial.Open(port, &serial.Mode{BaudRate: 115200})
	if err != nil {
		return err
	}
	defer line.Close()
	modem, err := blockmode.Dial(line)
	if err != nil {
		return err
	}
	return errors.Join(sendAndReceive(modem, to, text), modem.Close())
}

func sendAndReceive(modem *blockmode.Client, to pdumode.Address, text string) error {
	if err := modem.Transfer(); err != nil {
		return err
	}
	coding, payload := pdumode.EncodeText(text)
	submit := pdumode.Submit{
		First: pdumode.TypeSubmit, To: to,
		DCS: pdumode.NewDCS(coding, pdumode.NoClass), Data: pdumode.NewUserData(coding, nil, payload),
	}
	_, reference, err := modem.Insert(blockmode.Send, pdumode.NewPDU(pdumode.Address{}, submit.Encode()))
	if err != nil {
		return err
	}
	fmt.Println("sent with reference", reference)

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return modem.Receive(ctx, func(m blockmode.Message) error {
		message, err := pdumode.Decode(m.PDU.TPDU(), pdumode.ToMobile)
		if deliver, ok := message.(pdumode.Deliver); ok {
			fmt.Printf("received from %q: %q\n", deliver.From, deliver.Data.Text())
		}
		return err
	})
}
