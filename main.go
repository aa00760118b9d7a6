// Command qmitty makes a Qualcomm modem that speaks only QMI look like a classic
// GSM 07.05 SMS modem.
package main

import (
	"os"

	"qmitty/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
