package atparser

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// extendedPrefixes are the characters that start an extended command: V.250's plus sign, then those of vendors.
const extendedPrefixes = "+$^*#%!"

// SyntaxError says where a command line goes wrong. It holds no parameter, so it is safe to log.
type SyntaxError struct {
	// Command is as much of the faulty command's name as could be read.
	Command string

	expected string
	column   int
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("expected %s at column %d", e.expected, e.column)
}

// Parse splits a command line, without its "AT" and its terminator, into
// commands. One mistake anywhere spoils the whole line, with a [*SyntaxError].
func Parse(line []byte) ([]Command, error) {
	p := parser{line: line}
	return p.commands()
}

// ParseLenient is [Parse], but also takes three things that real modems do:
//   - a string without its quotes, as in +CMGL=ALL. Digits alone are still a [Number];
//   - the basic commands of Hayes modems that start with a backslash, such as \Q3;
//   - an & command straight after a number or a quoted string, with no semicolon, as in +IPR=9600&W.
func ParseLenient(line []byte) ([]Command, error) {
	p := parser{line: line, lenient: true}
	return p.commands()
}

func (p *parser) commands() ([]Command, error) {
	var commands []Command
	for p.err == nil && p.peek() != endOfLine {
		switch c := p.peek(); {
		case c == ';':
			p.at++
		case strings.IndexByte(extendedPrefixes, c) >= 0 && !p.atHayesPrefix():
			commands = append(commands, p.extended())
		default:
			commands = append(commands, p.basic())
		}
	}
	if p.err != nil {
		p.err.Command = commands[len(commands)-1].Name
		return nil, p.err
	}
	return commands, nil
}

const endOfLine = 0

type parser struct {
	line    []byte
	at      int
	lenient bool
	err     *SyntaxError
}

func (p *parser) fail(expected string) {
	if p.err == nil {
		p.err = &SyntaxError{expected: expected, column: len("AT") + p.at + 1}
	}
}

// peek skips spaces and control characters and returns the next byte in upper case.
func (p *parser) peek() byte {
	for ; p.at < len(p.line); p.at++ {
		if c := p.line[p.at]; c > ' ' {
			return upper(c)
		}
	}
	return endOfLine
}

func (p *parser) accept(c byte) bool {
	if p.peek() != c {
		return false
	}
	p.at++
	return true
}

func upper(c byte) byte {
	if 'a' <= c && c <= 'z' {
		return c - 'a' + 'A'
	}
	return c
}

func isLetter(c byte) bool { return 'A' <= c && c <= 'Z' }
func isDigit(c byte) bool  { return '0' <= c && c <= '9' }

// atHayesPrefix reports whether the parser is at the \ or % of a basic command.
// As % also starts vendors' extended commands, it must be followed by one letter and a digit.
func (p *parser) atHayesPrefix() bool {
	prefix := p.peek()
	rest := p.line[p.at:]
	letterAndDigit := len(rest) > 2 && isLetter(upper(rest[1])) && isDigit(rest[2])
	return p.lenient && prefix == '\\' || prefix == '%' && letterAndDigit
}

// basic reads a command of V.250 5.3.
func (p *parser) basic() Command {
	var command Command
	if p.peek() == '&' || p.atHayesPrefix() {
		command.Name = string(p.peek())
		p.at++
	}
	if !isLetter(p.peek()) {
		p.fail("a command")
		return command
	}
	command.Name += string(p.peek())
	p.at++
	switch command.Name {
	case "D": // the dial string is the rest of the line
		p.at = len(p.line)
	case "S":
		register := p.number()
		command.Name += strconv.Itoa(register.Value)
		switch {
		case register.Kind == Number && p.accept('?'):
			command.Form = Read
		case register.Kind == Number && p.accept('='):
			command.Form = Set
			command.Params = []Param{p.number()}
		default:
			p.fail("a register number, then ? or =")
		}
	default:
		if value := p.number(); value.Kind == Number {
			command.Params = []Param{value}
		}
	}
	return command
}

// extended reads a command of V.250 5.4.
func (p *parser) extended() Command {
	name := []byte{p.peek()}
	for p.at++; isLetter(p.peek()) || isDigit(p.peek()); p.at++ {
		name = append(name, p.peek())
	}
	command := Command{Name: string(name)}
	assigns := p.accept('=')
	asks := p.accept('?')
	switch {
	case assigns && asks:
		command.Form = Test
	case asks:
		command.Form = Read
	case assigns:
		command.Form = Set
		for more := true; more; more = p.accept(',') {
			command.Params = append(command.Params, p.param())
		}
	}
	ampersandFollows := p.lenient && command.Form == Set && p.peek() == '&'
	if !ampersandFollows && !p.accept(';') && p.peek() != endOfLine {
		p.fail("; or the end of the line")
	}
	return command
}

func (p *parser) param() Param {
	if p.accept('"') {
		return p.quoted()
	}
	word := p.word()
	afterDigits := strings.TrimLeft(word, "0123456789 ")
	isNumber := afterDigits == "" || afterDigits != word && afterDigits[0] == '&'
	if p.lenient && !isNumber {
		p.at += len(word)
		return Param{Kind: String, Text: word}
	}
	return p.number()
}

// word returns what could be a string without quotes at the current position, without consuming it.
func (p *parser) word() string {
	end := p.at
	for end < len(p.line) && p.line[end] >= ' ' && strings.IndexByte(`,;"=?`, p.line[end]) < 0 {
		end++
	}
	return strings.TrimRight(string(p.line[p.at:end]), " ")
}

// number reads digits that stand together: "1 2" is never twelve (V.250 5.2.1).
func (p *parser) number() Param {
	if !isDigit(p.peek()) {
		return Param{}
	}
	start := p.at
	for p.at < len(p.line) && isDigit(p.line[p.at]) {
		p.at++
	}
	digits := string(p.line[start:p.at])
	value, err := strconv.ParseInt(digits, 10, 32)
	if err != nil {
		value = -1
	}
	return Param{Kind: Number, Text: digits, Value: int(value)}
}

// quoted reads a string constant after its opening quote (V.250 5.4.2.2).
func (p *parser) quoted() Param {
	var text []byte
	for p.at < len(p.line) {
		c := p.line[p.at]
		p.at++
		switch c {
		case '"':
			return Param{Kind: String, Text: string(text)}
		case 0:
		case '\\':
			escaped, err := hex.DecodeString(string(p.line[p.at:min(p.at+2, len(p.line))]))
			if err != nil || len(escaped) != 1 {
				p.fail(`two hex digits after \`)
				return Param{}
			}
			text = append(text, escaped[0])
			p.at += 2
		default:
			text = append(text, c)
		}
	}
	p.fail("a closing quote")
	return Param{}
}

// Quote writes text as a string constant that cannot end early or start a line.
func Quote(text []byte) string {
	quoted := []byte{'"'}
	for _, c := range text {
		if c < ' ' || c == '"' || c == '\\' {
			quoted = fmt.Appendf(quoted, `\%02X`, c)
		} else {
			quoted = append(quoted, c)
		}
	}
	return string(append(quoted, '"'))
}
