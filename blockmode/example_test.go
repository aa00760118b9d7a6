package blockmode_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"os"
	"path/filepath"

	"qmitty/blockmode"
	"qmitty/internal/claim"
	"qmitty/internal/daemon"
	"qmitty/internal/simulator"
	"qmitty/pdumode"
	"qmitty/qmibackend"
)

// Send a message to the modem's own number, and receive it.
func Example() {
	// The line is any io.ReadWriter, such as a serial port, or a socket of 'qmitty serve'.
	socket, stop := serveSimulator()
	defer stop()
	line, err := net.Dial("unix", socket)
	check(err)
	defer line.Close()

	modem, err := blockmode.Dial(line)
	check(err)
	check(modem.Transfer())

	to := pdumode.Address{Type: pdumode.InternationalNumber, Value: "12025550100"}
	coding, payload := pdumode.EncodeText("Hello")
	submit := pdumode.Submit{First: pdumode.TypeSubmit, To: to, Data: pdumode.NewUserData(coding, nil, payload)}
	_, reference, err := modem.Insert(blockmode.Send, pdumode.NewPDU(pdumode.Address{}, submit.Encode()))
	check(err)
	fmt.Println("sent with reference", reference)

	// The message is acknowledged only if the function returns nil.
	check(modem.Receive(context.Background(), func(m blockmode.Message) error {
		message, err := pdumode.Decode(m.PDU.TPDU(), pdumode.ToMobile)
		if deliver, ok := message.(pdumode.Deliver); ok {
			fmt.Printf("%s says %q\n", deliver.From, deliver.Data.Text())
		}
		return err
	}))
	check(modem.Close())
	// Output:
	// sent with reference 1
	// +12025550100 says "Hello"
}

// GET MESSAGE 16 holds a DLE, which is stuffed with a NUL.
func ExampleFrame() {
	fmt.Printf("% X\n", blockmode.Frame([]byte{0x01, 0x10}))
	// Output: 10 02 01 10 00 10 03 FF EF
}

func serveSimulator() (socket string, stop func()) {
	folder, err := os.MkdirTemp("", "qmitty")
	check(err)
	modem, err := simulator.New(simulator.Config{})
	check(err)
	socket = filepath.Join(folder, "at")
	running, err := daemon.Start(daemon.Config{
		Modem:    qmibackend.Config{Dial: daemon.DialSimulator(modem)},
		StateDir: filepath.Join(folder, "state"),
		Sockets:  []string{socket},
		Access:   claim.Private,
	})
	check(err)
	return socket, func() {
		running.Stop()
		modem.Close()
		check(os.RemoveAll(folder))
	}
}

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}
