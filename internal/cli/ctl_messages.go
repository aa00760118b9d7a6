package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"qmitty/internal/control"
	"qmitty/internal/options"
	"qmitty/pdumode"
)

const (
	// sendTimeout is above what the longest text can take, as the network has five minutes for each part.
	sendTimeout = time.Hour
	// maxTextSize is far above the longest text that can be sent. It only stops the reading of an endless input.
	maxTextSize = 64 << 10
)

func defineSend(o *options.Set) func() error {
	var to pdumode.Address
	var text string
	o.Arg("NUMBER", "The recipient, such as +12025550100.", phoneNumber(&to))
	o.Arg("TEXT", "The text in UTF-8, or - to read it from standard input.", options.Text(&text))
	target := defineTarget(o)
	return func() (err error) {
		if text == "-" {
			if text, err = readText(os.Stdin); err != nil {
				return err
			}
		}
		switch {
		case len(text) > maxTextSize:
			return errors.New("the text is too long for a message")
		case !utf8.ValidString(text):
			return errors.New("the text is not UTF-8; convert it with iconv")
		}
		err = target.print(sendTimeout, "send", to.String(), text)
		if errors.Is(err, control.ErrNoAnswer) {
			return fmt.Errorf("%w; the message may have gone out", err)
		}
		return err
	}
}

// readText drops a byte-order mark and the last line's end, which editors and echo add.
func readText(input io.Reader) (string, error) {
	content, err := io.ReadAll(io.LimitReader(input, 2*maxTextSize))
	text := strings.TrimPrefix(string(content), "\uFEFF")
	if withoutEnd, found := strings.CutSuffix(text, "\n"); found {
		text = strings.TrimSuffix(withoutEnd, "\r")
	}
	return text, err
}

func defineList(o *options.Set) func() error {
	var asJSON bool
	o.Switch("json", "Print JSON.", &asJSON)
	target := defineTarget(o)
	return func() error {
		if asJSON {
			return target.print(control.Timeout, "list", "--json")
		}
		return target.print(control.Timeout, "list")
	}
}
