package script

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"qmitty/charset"
)

// maxScript is the largest script file, in bytes.
const maxScript = 16 << 20

// splitLines reads a file however an editor saved it: as UTF-8 or UTF-16, with
// or without a byte-order mark, and with any kind of line end.
func splitLines(file []byte) ([]string, error) {
	if len(file) > maxScript {
		return nil, errors.New("the file is larger than 16 MiB")
	}
	text := string(file)
	// A script starts with ASCII, which has a NUL in UTF-16, or with a byte-order mark.
	if start := file[:min(2, len(file))]; bytes.IndexByte(start, 0) >= 0 || bytes.IndexByte(start, 0xFE) >= 0 {
		units := slices.Clone(file)
		if littleEndian := bytes.HasPrefix(file, []byte{0xFF, 0xFE}) || file[0] != 0 && file[0] != 0xFE; littleEndian {
			for pair := range slices.Chunk(units, 2) {
				slices.Reverse(pair)
			}
		}
		if text = charset.DecodeUCS2(units); len(units)%2 != 0 || strings.ContainsRune(text, 0) {
			return nil, errors.New("the file is neither UTF-8 nor UTF-16")
		}
	}
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
	for i, line := range lines {
		if !utf8.ValidString(line) {
			return nil, fmt.Errorf("line %d is not UTF-8; save the file as UTF-8, and write other bytes as ${#E9}", i+1)
		}
		if strings.ContainsRune(line, 0) {
			return nil, fmt.Errorf("line %d holds a NUL; write it as ${#00}", i+1)
		}
		lines[i] = strings.TrimRight(strings.TrimLeft(line, "\uFEFF \t"), " \t\x1A")
	}
	return lines, nil
}

// visible quotes traffic, so that a sender's bytes cannot steer a terminal or break a report.
func visible(traffic string) string { return strconv.Quote(traffic) }

// splitWords parts a command at spaces, except within single or double quotes.
func splitWords(line string) (words []string, err error) {
	var word []byte
	var quote byte
	inWord := false
	for _, c := range []byte(line + " ") {
		switch {
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote, inWord = c, true
		case quote != 0 || c != ' ' && c != '\t':
			word, inWord = append(word, c), true
		case inWord:
			words, word, inWord = append(words, string(word)), nil, false
		}
	}
	if quote != 0 {
		return nil, errors.New("a quote is not closed")
	}
	return words, nil
}
