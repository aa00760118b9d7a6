// Package pin enters the SIM's PIN for a daemon, without ever risking that the SIM gets blocked.
package pin

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"qmitty/internal/textfile"
)

const (
	// credentialName is the systemd credential that holds the PIN when no file is named.
	credentialName = "pin"
	// maxFileSize leaves room for comments around the PIN.
	maxFileSize = 64 << 10
	// A PIN has four to eight digits.
	minDigits, maxDigits = 4, 8
)

// File is a PIN and where it came from. The zero value has no PIN.
type File struct {
	Path string
	// Public says that every user of the machine may read the file.
	Public bool
	digits string
}

// Find reads the PIN from the named file. credentials is the folder of systemd's credentials, or empty.
// A bare name is looked for there first, and with no name the credential "pin" is used if it exists.
// No error quotes the file's content.
func Find(name, credentials string) (File, error) {
	if credentials != "" && !strings.Contains(name, "/") {
		path := filepath.Join(credentials, cmp.Or(name, credentialName))
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			return load(path)
		}
	}
	if name == "" {
		return File{}, nil
	}
	file, err := load(name)
	if errors.Is(err, fs.ErrNotExist) && isPIN(name) {
		return File{}, errors.New("it takes the name of a file that holds the PIN, as every user can see a command line")
	}
	return file, err
}

func load(path string) (File, error) {
	file, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return File{}, err
	}
	content, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return File{}, err
	}
	digits, err := parse(content)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return File{Path: path, Public: info.Mode().Perm()&0o004 != 0, digits: digits}, nil
}

// parse takes the one line that is neither empty nor a comment. It never guesses, as a wrong guess costs a try.
func parse(content []byte) (digits string, err error) {
	if len(content) > maxFileSize {
		return "", errors.New("the file is too long to be a PIN file")
	}
	lines, err := textfile.Lines(content)
	if err != nil {
		return "", err
	}
	for i, line := range lines {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimFunc(line, isPadding)
		switch {
		case line == "":
		case !isPIN(line):
			return "", fmt.Errorf("line %d is not a PIN; write %d to %d digits and nothing else", i+1, minDigits, maxDigits)
		case digits != "":
			return "", fmt.Errorf("line %d holds a second code; keep only the PIN, and never the PUK", i+1)
		default:
			digits = line
		}
	}
	if digits == "" {
		return "", errors.New("the file holds no PIN")
	}
	return digits, nil
}

// isPadding reports whether a character is one that shells and editors leave around a word.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || unicode.In(r, unicode.Quotation_Mark, unicode.Cf)
}

func isPIN(text string) bool {
	return len(text) >= minDigits && len(text) <= maxDigits && strings.Trim(text, "0123456789") == ""
}
