// Package atparser reads what a terminal types at a modem, as ITU-T V.250
// lays it out: bytes go in, and command lines, commands and message bodies come
// out. It does no I/O and knows no command by name.
package atparser

// Form is the way in which a command is used.
type Form uint8

// The forms.
const (
	Execute Form = iota // +CMGL, and basic commands such as E1
	Set                 // +CMGF=1, S3=13
	Read                // +CMGF?, S3?
	Test                // +CMGF=?
)

// Command is one command of a line.
type Command struct {
	// Name is in upper case, with its prefix: "E", "&F", "S3", "+CMGS".
	Name   string
	Form   Form
	Params []Param
}

// Kind is the type of a parameter.
type Kind uint8

// The kinds.
const (
	Omitted Kind = iota
	Number
	String
)

// Param is one parameter of a command.
type Param struct {
	Kind Kind
	// Text is a string without its quotes and escapes, or a number's digits.
	Text string
	// Value is a number's value, or -1 if that needs more than 31 bits.
	Value int
}
