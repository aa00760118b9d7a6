package atparser_test

import (
	"fmt"
	"log"

	"qmitty/atparser"
)

// A modem feeds each byte that it receives to a line reader, and parses the lines that come out.
func Example() {
	var lines atparser.LineReader
	keys := atparser.Keys{Terminator: '\r', Backspace: '\b'}
	for _, c := range []byte("ate0 +CMGS=\"+12025550123\",145\r") {
		if lines.Feed(c, keys) != atparser.Complete {
			continue
		}
		commands, err := atparser.Parse(lines.Line())
		if err != nil {
			log.Fatal(err)
		}
		for _, command := range commands {
			fmt.Println(command.Name)
			for _, param := range command.Params {
				fmt.Println(" ", param.Text)
			}
		}
	}
	// Output:
	// E
	//   0
	// +CMGS
	//   +12025550123
	//   145
}
