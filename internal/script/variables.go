package script

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// variables are the values for ${name}: those of --set, and what named groups in regular expressions have captured.
type variables map[string]string

// Settings are the values that --set gives to every script.
type Settings struct{ values variables }

// Set takes one NAME=VALUE. A later value for the same name wins.
func (s *Settings) Set(assignment string) error {
	name, value, found := strings.Cut(assignment, "=")
	if !found || name == "" || strings.TrimFunc(name, isNameCharacter) != "" {
		return errors.New("it must be NAME=VALUE, where the name has only letters, digits and _")
	}
	s.values = s.clone()
	s.values[name] = value
	return nil
}

func isNameCharacter(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// clone returns variables to which one script can add its captures.
func (s *Settings) clone() variables {
	values := variables{}
	maps.Copy(values, s.values)
	return values
}

// expand replaces ${name} by its value and ${#HH} by a byte. Both pass through quote, and are not expanded again.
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
			return "", fmt.Errorf("${%s} is not set: no --set or earlier capture gave it a value (a byte is written as ${#1B})", name)
		}
		expanded.WriteString(quote(value))
		text = after
	}
}

func verbatim(text string) string { return text }

// compile expands a regular expression, in which each value matches only itself, and compiles it.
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

// escape writes text so that expand gives it back. It also protects a space at the end, which loading would trim.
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
