// Package textfile reads a text file however an editor or a mail program saved it.
package textfile

import (
	"errors"
	"slices"
	"strings"

	"qmitty/charset"
)

// Lines splits a file into trimmed lines. It takes UTF-8 or UTF-16, with or without a byte-order mark,
// and any kind of line end. UTF-16 without the mark is recognised only if it starts with an ASCII character.
func Lines(file []byte) ([]string, error) {
	text, err := decode(file)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
	for i, line := range lines {
		// Joined files have a byte-order mark in the middle, and DOS editors end a file with ctrl-Z.
		lines[i] = strings.TrimRight(strings.TrimLeft(line, "\uFEFF \t"), " \t\x1A")
	}
	return lines, nil
}

func decode(file []byte) (string, error) {
	// In UTF-16 the first two bytes are a byte-order mark, or an ASCII character and a NUL.
	start := string(file[:min(2, len(file))])
	if start != "\xFF\xFE" && start != "\xFE\xFF" && !strings.Contains(start, "\x00") {
		return string(file), nil
	}
	units := slices.Clone(file)
	littleEndian := file[0] != 0 && file[0] != 0xFE
	if littleEndian {
		for pair := range slices.Chunk(units, 2) {
			slices.Reverse(pair)
		}
	}
	text := charset.DecodeUCS2(units)
	if len(units)%2 != 0 || strings.ContainsRune(text, 0) {
		return "", errors.New("the file is neither UTF-8 nor UTF-16")
	}
	return text, nil
}
