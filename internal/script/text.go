package script

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"qmitty/internal/textfile"
)

// splitLines returns the trimmed lines of a script, with an empty one for each comment.
func splitLines(file []byte) ([]string, error) {
	lines, err := textfile.Lines(file)
	if err != nil {
		return nil, err
	}
	for i, line := range lines {
		if strings.HasPrefix(line, "#") { // a comment may be in any encoding
			lines[i] = ""
			continue
		}
		if !utf8.ValidString(line) {
			return nil, fmt.Errorf("line %d is not UTF-8; save the file as UTF-8, and write other bytes as ${#E9}", i+1)
		}
		if strings.ContainsRune(line, 0) {
			return nil, fmt.Errorf("line %d holds a NUL; write it as ${#00}", i+1)
		}
	}
	return lines, nil
}

// quoted puts text in quotes and escapes it, so that a sender's bytes cannot steer a terminal or break a report.
func quoted(text string) string { return strconv.Quote(text) }

// splitWords splits a command at spaces, except within single or double quotes.
func splitWords(line string) (words []string, err error) {
	var word []byte
	var quote byte
	inWord := false
	for _, c := range []byte(line + " ") {
		switch {
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
			inWord = true
		case quote != 0 || c != ' ' && c != '\t':
			word = append(word, c)
			inWord = true
		case inWord:
			words = append(words, string(word))
			word = nil
			inWord = false
		}
	}
	if quote != 0 {
		return nil, errors.New("a quote is not closed")
	}
	return words, nil
}
