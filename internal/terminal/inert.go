package terminal

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"qmitty/atparser"
)

// inert is a setting that changes nothing on a modem that only carries messages.
// Start-up strings are full of them, so they are kept and read back.
type inert struct {
	name string
	// highest has one value for each parameter, and initial those that are not zero at first.
	highest, initial []int
	// status follows the values in the answer to the read form.
	status string
	// bare says that the answers do not start with the command's name.
	bare bool
	// vendor says that no standard has the command.
	vendor bool
}

// notProvisioned is <m> in the answers of the supplementary services.
const notProvisioned = ",0"

var inerts = []inert{
	// The line: V.250, and the Hayes commands that it left out
	{name: "P"},
	{name: "T"},
	{name: "S2", highest: []int{255}, initial: []int{'+'}, vendor: true},
	{name: "S6", highest: []int{255}, initial: []int{2}},
	{name: "S8", highest: []int{255}, initial: []int{2}},
	{name: "S10", highest: []int{255}, initial: []int{14}},
	{name: "&K", highest: []int{6}, initial: []int{3}, vendor: true},
	{name: "&S", highest: []int{2}, vendor: true},
	{name: "+FCLASS", highest: []int{0}, bare: true},
	{name: "+ICF", highest: []int{6, 3}, initial: []int{3, 3}},

	// Calls: 27.007
	{name: "+CCWA", highest: []int{1}},
	{name: "+CLCC"},
	{name: "+CLIP", highest: []int{1}, status: notProvisioned},
	{name: "+CMOD", highest: []int{0}},
	{name: "+COLP", highest: []int{1}, status: notProvisioned},
	{name: "+CR", highest: []int{1}},
	{name: "+CRC", highest: []int{1}},
	{name: "+CSSN", highest: []int{1, 1}},
	{name: "+CVHU", highest: []int{2}},

	// Chatter and sleep: Huawei, Quectel and SIMCom
	{name: "^CURC", highest: []int{2}, initial: []int{1}, vendor: true},
	{name: "^DSCI", highest: []int{1}, vendor: true},
	{name: "+CSCLK", highest: []int{2}, vendor: true},
	{name: "+QSCLK", highest: []int{2}, vendor: true},
}

func (row inert) command() command {
	c := command{setter: row.set, lenient: row.vendor}
	switch extended := strings.ContainsAny(row.name, "+^"); {
	case extended && row.highest == nil:
		return command{execute: exists, test: exists}
	case extended:
		c.read = row.read
		c.test = row.list
	case row.name[0] == 'S':
		c.read = row.readRegister
	default:
		c.execute = c.setter.handler()
	}
	return c
}

func (row inert) values(s *Settings) []int {
	values := make([]int, len(row.highest))
	copy(values, row.initial)
	copy(values, s.Inert[row.name])
	return values
}

// set leaves an omitted parameter as it is, but takes a command without any for zero, as V.250 does.
func (row inert) set(s *Settings, a *args) error {
	values := row.values(s)
	if len(a.params) <= 1 && len(values) == 1 {
		values[0] = 0
	}
	for i, highest := range row.highest {
		values[i] = a.number(0, highest, values[i])
	}
	if err := a.end(); err != nil {
		return err
	}
	s.keep(row.name, values...)
	return nil
}

// keep leaves the old map alone, as copies of the settings share it.
func (s *Settings) keep(name string, values ...int) {
	kept := map[string][]int{}
	maps.Copy(kept, s.Inert)
	kept[name] = values
	s.Inert = kept
}

func (row inert) read(t *Terminal, _ *args) error {
	return row.answer(t, joinNumbers(row.values(&t.settings)...)+row.status)
}

func (row inert) answer(t *Terminal, text string) error {
	if row.bare {
		t.inform(text)
		return nil
	}
	return t.answer("%s", text)
}

func (row inert) readRegister(t *Terminal, _ *args) error {
	t.inform(fmt.Sprintf("%03d", row.values(&t.settings)[0]))
	return nil
}

func (row inert) list(t *Terminal, _ *args) error {
	var ranges []string
	for _, highest := range row.highest {
		ranges = append(ranges, upTo(highest))
	}
	return row.answer(t, strings.Join(ranges, ","))
}

// upTo lists the numbers from 0 to highest, as a test command does.
func upTo(highest int) string {
	switch highest {
	case 0:
		return "(0)"
	case 1:
		return "(0,1)"
	}
	return fmt.Sprintf("(0-%d)", highest)
}

// urcPorts are where a Quectel modem can send its unsolicited codes. Ours go to the port that asks for them.
var urcPorts = []string{"usbat", "usbmodem", "uart1", "all"}

// setURCPort is +QURCCFG="urcport"[,<port>], the one inert setting that takes words.
func (s *Settings) setURCPort(a *args) error {
	if !strings.EqualFold(a.text(), "urcport") {
		a.fail(`must be "urcport"`)
	}
	port := slices.Index(urcPorts, strings.ToLower(a.textOr(s.urcPort())))
	if port < 0 {
		a.fail("names no port")
	}
	if err := a.end(); err != nil {
		return err
	}
	s.keep("+QURCCFG", port)
	return nil
}

func (s *Settings) urcPort() string {
	if kept := s.Inert["+QURCCFG"]; len(kept) == 1 && kept[0] >= 0 && kept[0] < len(urcPorts) {
		return urcPorts[kept[0]]
	}
	return urcPorts[0]
}

// configureURCs is +QURCCFG. With one parameter it reads the setting.
func (t *Terminal) configureURCs(a *args) error {
	if err := t.settings.setURCPort(a); err != nil || len(a.params) > 1 {
		return err
	}
	return t.answer(`"urcport",%s`, atparser.Quote([]byte(t.settings.urcPort())))
}

func (t *Terminal) listURCPorts(*args) error { return t.answer(`"urcport",%s`, quotedList(urcPorts)) }
