package terminal

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"qmitty/atparser"
	"qmitty/qmibackend"
)

// handler runs one form of a command. It shows any information text, and its error decides the final result.
type handler func(*Terminal, *args) error

// command is a row of the command table, with a handler for each form that the command has.
type command struct {
	execute, set, read, test handler
	// setter is what --init runs. It also serves as the set form of a command that has no handler for that.
	setter setter
	// lenient marks a command that is in no standard, and that --strict therefore refuses.
	lenient bool
	// message says that a bad parameter gives +CMS ERROR 304 or 305, and not ERROR.
	message bool
	// equipment says that a failure is a +CME ERROR, not a +CMS ERROR.
	equipment bool
}

var commands map[string]command

// The table is filled here because +CLAC, which is in it, reads it.
func init() {
	commands = map[string]command{
		// V.250
		"A":     {execute: call},
		"D":     {execute: call},
		"E":     basic(1, func(s *Settings) *int { return &s.Echo }),
		"H":     basic(1, func(s *Settings) *int { return &s.Hook }),
		"I":     {execute: (*Terminal).identify, equipment: true},
		"L":     basic(3, func(s *Settings) *int { return &s.Loudness }),
		"M":     vendorBasic(2, 3, func(s *Settings) *int { return &s.Speaker }),
		"Q":     basic(1, func(s *Settings) *int { return &s.Quiet }),
		"V":     basic(1, func(s *Settings) *int { return &s.Verbose }),
		"X":     basic(4, func(s *Settings) *int { return &s.Progress }),
		"Z":     {execute: (*Terminal).reset, setter: (*Settings).reset},
		"&C":    vendorBasic(1, 2, func(s *Settings) *int { return &s.DCDMode }),
		"&D":    vendorBasic(2, 3, func(s *Settings) *int { return &s.DTRMode }),
		"&F":    {execute: (*Terminal).factoryReset, setter: (*Settings).reset},
		"&V":    {execute: (*Terminal).viewSettings},
		"&W":    {execute: (*Terminal).saveSettings, equipment: true},
		"&Y":    {execute: (*Terminal).choosePowerOnProfile, equipment: true, lenient: true},
		"S0":    register(255, func(s *Settings) *int { return &s.AutoAnswer }),
		"S3":    register(127, func(s *Settings) *int { return &s.S3 }),
		"S4":    register(127, func(s *Settings) *int { return &s.S4 }),
		"S5":    register(127, func(s *Settings) *int { return &s.S5 }),
		"S7":    register(255, func(s *Settings) *int { return &s.CarrierTimeout }),
		"+GCAP": {execute: lists("+CGSM"), test: exists},
		"+GMI":  identity("", (*qmibackend.Backend).Manufacturer),
		"+GMM":  identity("", (*qmibackend.Backend).Model),
		"+GMR":  identity("", (*qmibackend.Backend).Revision),
		"+GSN":  identity("", (*qmibackend.Backend).SerialNumber),
		"+IFC":  {setter: (*Settings).setFlow, read: (*Terminal).readFlow, test: lists("(0-2),(0-2)")},
		"+IPR":  {setter: (*Settings).setRate, read: (*Terminal).readRate, test: (*Terminal).listRates},

		// 07.05
		"+CESP": {execute: (*Terminal).enterBlock, test: exists},
		"+CMGC": {set: (*Terminal).sendCommand, test: exists, message: true},
		"+CMGD": {set: (*Terminal).deleteMessages, test: (*Terminal).listIndexes},
		"+CMGF": choice(1, func(s *Settings) *int { return &s.Format }),
		"+CMGL": {execute: (*Terminal).listMessages, set: (*Terminal).listMessages, test: (*Terminal).listStats, message: true},
		"+CMGR": {set: (*Terminal).readMessage, test: exists},
		"+CMGS": {set: (*Terminal).sendMessage, test: exists, message: true},
		"+CMGW": {execute: (*Terminal).writeMessage, set: (*Terminal).writeMessage, test: exists, message: true},
		"+CMMS": {
			set: (*Terminal).setKeepLink, read: (*Terminal).readKeepLink, test: lists("(0-2)"),
			setter: setNumber(2, func(s *Settings) *int { return &s.KeepLink }),
		},
		"+CMSS": {set: (*Terminal).sendStored, test: exists},
		"+CNMA": {execute: (*Terminal).acknowledge, set: (*Terminal).acknowledge, test: (*Terminal).listAcks},
		"+CNMI": {
			set: (*Terminal).setNotices, read: (*Terminal).readNotices, test: lists("(0-3),(0-3),(0-3),(0-2),(0,1)"),
			setter: (*Settings).setNotices,
		},
		"+CPMS": {
			set: (*Terminal).setStores, read: (*Terminal).readStores, test: (*Terminal).listStores,
			setter: (*Settings).setStores,
		},
		"+CRES": {execute: (*Terminal).restoreProfile, set: (*Terminal).restoreProfile, test: lists("(0-3)")},
		"+CSAS": {execute: (*Terminal).saveProfile, set: (*Terminal).saveProfile, test: lists("(0-3)")},
		"+CSCA": {set: (*Terminal).setSMSC, read: (*Terminal).readSMSC, test: exists, message: true},
		"+CSCB": {set: (*Terminal).setBroadcasts, read: (*Terminal).readBroadcasts, test: lists("(0,1)")},
		"+CSDH": choice(1, func(s *Settings) *int { return &s.Details }),
		"+CSMP": {setter: (*Settings).setParams, read: (*Terminal).readParams, test: exists},
		"+CSMS": {
			set: (*Terminal).setService, read: (*Terminal).readService, test: lists("(0,1)"),
			setter: (*Settings).setService,
		},

		// Vendors
		"+CMGDA":     {set: (*Terminal).deleteKind, test: (*Terminal).listDeletions, lenient: true},
		"+CMGSEX":    {set: (*Terminal).sendPart, test: exists, message: true, lenient: true},
		"+QCMGS":     {set: (*Terminal).sendPart, test: exists, message: true, lenient: true},
		"#CCID":      vendorICCID("#CCID: "),
		"+CICCID":    vendorICCID("+ICCID: "),
		"+ICCID":     vendorICCID("+ICCID: "),
		"+QCCID":     vendorICCID("+QCCID: "),
		"!ICCID":     vendorICCID("!ICCID: "),
		"+ZGETICCID": vendorICCID("+ZGETICCID: "),
		"^SCID":      vendorICCID("^SCID: "),
		"^ICCID":     vendorICCID("^ICCID: "),
		"+QURCCFG":   {set: (*Terminal).configureURCs, test: (*Terminal).listURCPorts, setter: (*Settings).setURCPort, lenient: true},

		// 27.007
		"+CCID":  iccid("+CCID: "),
		"+CCLK":  {read: (*Terminal).readClock, test: exists, equipment: true},
		"+CEREG": lteRegistration.command(),
		"+CESQ": {
			execute: (*Terminal).extendedQuality, equipment: true,
			test: lists("(0-63,99),(99),(0-96,255),(0-49,255),(0-34,255),(0-97,255)"),
		},
		"+CFUN":  {set: (*Terminal).setFunction, read: (*Terminal).readFunction, test: lists("(0,1,4),(0,1)"), equipment: true},
		"+CGATT": {set: (*Terminal).setAttachment, read: (*Terminal).readAttachment, test: lists("(0,1)"), equipment: true},
		"+CGMI":  identity("", (*qmibackend.Backend).Manufacturer),
		"+CGMM":  identity("", (*qmibackend.Backend).Model),
		"+CGMR":  identity("", (*qmibackend.Backend).Revision),
		"+CGREG": packetRegistration.command(),
		"+CGSMS": {set: (*Terminal).setDomain, read: (*Terminal).readDomain, test: lists("(0-3)"), equipment: true},
		"+CGSN":  identity("", (*qmibackend.Backend).SerialNumber),
		"+CIMI":  identity("", (*qmibackend.Backend).IMSI),
		"+CIND":  {read: (*Terminal).readIndicators, test: (*Terminal).listIndicators, equipment: true},
		"+CIREG": imsRegistration.command(),
		"+CLAC":  {execute: (*Terminal).listCommands, test: exists},
		"+CMEE":  choice(2, func(s *Settings) *int { return &s.Errors }),
		"+CMER": {
			set: (*Terminal).setEvents, read: (*Terminal).readEvents, test: lists("(0-3),(0),(0),(0-2),(0,1)"),
			setter: (*Settings).setEvents,
		},
		"+CNUM":  {execute: (*Terminal).ownNumber, test: exists, equipment: true},
		"+COPS":  {set: (*Terminal).setOperator, setter: (*Settings).setOperatorFormat, read: (*Terminal).readOperator, equipment: true},
		"+CPAS":  {execute: (*Terminal).activity, test: lists("(0,1)")},
		"+CPIN":  {set: (*Terminal).enterPIN, read: (*Terminal).readPIN, test: exists, equipment: true},
		"+CPINR": {execute: (*Terminal).remainingTries, set: (*Terminal).remainingTries, test: exists, equipment: true},
		"+CREG":  circuitRegistration.command(),
		"+CSCS":  {setter: (*Settings).setCharset, read: (*Terminal).readCharset, test: (*Terminal).listCharsets},
		"+CSQ":   {execute: (*Terminal).signalQuality, test: lists("(0-31,99),(99)"), equipment: true},
		"+CUSD":  ussdCommand(),
	}
	for _, row := range slices.Concat(inerts, inertRegisters()) {
		commands[row.name] = row.command()
	}
	for name, highest := range setOnly {
		commands[name] = command{setter: inert{name: name, highest: highest}.set, lenient: true}
	}
	commands["+WS46"] = command{setter: acceptCellularNetwork, lenient: true}
}

// lookUp returns a command's row. For one that is unknown, or that --strict turns off, the row has no handlers.
func (c *Config) lookUp(name string) command {
	if entry := commands[name]; !entry.lenient || !c.Strict {
		return entry
	}
	return command{}
}

func (c *Config) parse(line []byte) ([]atparser.Command, error) {
	if c.Strict {
		return atparser.Parse(line)
	}
	return atparser.ParseLenient(line)
}

// handler returns nil for a form that the command lacks.
func (c command) handler(form atparser.Form) handler {
	switch {
	case form == atparser.Execute:
		return c.execute
	case form == atparser.Read:
		return c.read
	case form == atparser.Test:
		return c.test
	case c.set == nil && c.setter != nil:
		return c.setter.handler()
	}
	return c.set
}

// run runs one command. Those that may need the modem first wait until it has been set up.
func (t *Terminal) run(c atparser.Command) error {
	entry := t.lookUp(c.Name)
	run := entry.handler(c.Form)
	if run == nil {
		return errNoCommand
	}
	if c.Name[0] == '+' || entry.equipment {
		<-t.Settled
	}
	a := args{params: c.Params, invalid: errSyntax, lenient: !t.Strict}
	if entry.message {
		a.invalid = t.invalidParameter()
		return t.explainMode(c, run(t, &a))
	}
	if c.Name[0] == '+' {
		t.flush() // the echo does not wait for the modem
	}
	return run(t, &a)
}

func (t *Terminal) listCommands(*args) error {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(commands)) {
		if !commands[name].lenient || !t.Strict {
			lines = append(lines, "AT"+name)
		}
	}
	t.inform(lines...)
	return nil
}

// exists is the test form of a command that has no values to list.
func exists(*Terminal, *args) error { return nil }

// lists makes the test form of a command, which answers with a fixed list of values.
func lists(values string) handler {
	return func(t *Terminal, _ *args) error { return t.answer("%s", values) }
}

// assign makes a handler that sets a number from 0 to highest. A number that is left out counts as 0.
func assign(highest int, field func(*Settings) *int) handler {
	return setNumber(highest, field).handler()
}

// basic makes a one-letter command that sets a number, such as E1.
func basic(highest int, field func(*Settings) *int) command {
	return vendorBasic(highest, highest, field)
}

// vendorBasic is basic for a command to which vendors have added the values up to vendorHighest.
func vendorBasic(highest, vendorHighest int, field func(*Settings) *int) command {
	set := setVendorNumber(highest, vendorHighest, field)
	return command{execute: set.handler(), setter: set}
}

// register makes an S-register, such as S3, which can be set and read.
func register(highest int, field func(*Settings) *int) command {
	return command{
		setter: func(s *Settings, a *args) error {
			if !a.has() { // taking "S3=" for zero would leave no way to end a line
				return fmt.Errorf("%w: the value is missing", errSyntax)
			}
			return setNumber(highest, field)(s, a)
		},
		read: func(t *Terminal, _ *args) error {
			t.inform(fmt.Sprintf("%03d", *field(&t.settings)))
			return nil
		},
	}
}

// choice makes an extended command that holds one number, such as +CMGF, with its set, read and test forms.
func choice(highest int, field func(*Settings) *int) command {
	return command{
		setter: setNumber(highest, field),
		read:   func(t *Terminal, _ *args) error { return t.answer("%d", *field(&t.settings)) },
		test:   lists(upTo(highest)),
	}
}

// quotedList writes names as the compound value of a test command.
func quotedList[Name ~string](names []Name) string {
	var quoted []string
	for _, name := range names {
		quoted = append(quoted, `"`+string(name)+`"`)
	}
	return "(" + strings.Join(quoted, ",") + ")"
}

func joinNumbers(numbers ...int) string {
	fields := make([]string, len(numbers))
	for i, number := range numbers {
		fields[i] = strconv.Itoa(number)
	}
	return strings.Join(fields, ",")
}
