package script

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// variables hold what the named groups of regular expressions have captured.
type variables map[string]string

// expand replaces ${name} by a capture and ${#HH} by a byte, both through quote.
func (v variables) expand(text string, quote func(string) string) (string, error) {
	var expanded strings.Builder
	for {
		before, rest, found := strings.Cut(text, "${")
		expanded.WriteString(before)
		if !found {
			return expanded.String(), nil
		}
		name, after, closed := strings.Cut(rest, "}")
		value, known := v[name]
		if digits, isByte := strings.CutPrefix(name, "#"); isByte && len(digits) == 2 {
			octet, err := strconv.ParseUint(digits, 16, 8)
			value = string([]byte{byte(octet)})
			known = err == nil
		}
		if !closed || !known {
			return "", fmt.Errorf("${%s} is neither an earlier capture nor a byte such as ${#1B}", name)
		}
		expanded.WriteString(quote(value))
		text = after
	}
}

func verbatim(text string) string { return text }

func (v variables) compile(pattern string) (*regexp.Regexp, error) {
	pattern, err := v.expand(pattern, regexp.QuoteMeta)
	if err != nil {
		return nil, err
	}
	return regexp.Compile(pattern)
}

// capture reports whether text matches, and keeps the named groups if so.
func (v variables) capture(pattern *regexp.Regexp, text string) bool {
	groups := pattern.FindStringSubmatch(text)
	for i, group := range groups {
		if name := pattern.SubexpNames()[i]; name != "" {
			v[name] = group
		}
	}
	return groups != nil
}

// escape is the reverse of expand for text that has no captures. It also
// protects spaces at the end, which a script loses.
func escape(text string) string {
	var escaped strings.Builder
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRuneInString(text[i:])
		if r == utf8.RuneError || !unicode.IsPrint(r) || strings.HasPrefix(text[i:], "${") || r == ' ' && i == len(text)-1 {
			fmt.Fprintf(&escaped, "${#%02X}", text[i])
			size = 1
		} else {
			escaped.WriteRune(r)
		}
		i += size
	}
	return escaped.String()
}
