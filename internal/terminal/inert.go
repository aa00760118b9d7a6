package terminal

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"qmitty/atparser"
)

// inert describes a setting that has no effect on a modem that only carries messages. Start-up strings are full of them, and
// one ERROR would cost the rest of the line, so their values are accepted, kept and read back.
type inert struct {
	name string
	// highest is the upper limit of each parameter, and initial its value at power-on, where that is not zero.
	highest, initial []int
	// vendorHighest, if set, is a higher limit for the parameters that vendors use, such as 4 for "no parity" in +ICF.
	// The test form does not list it.
	vendorHighest int
	// status follows the values in the answer to the read form.
	status string
	// bare says that the answers do not start with the command's name.
	bare bool
	// vendor says that no standard has the command.
	vendor bool
}

// notProvisioned ends the answer about a supplementary service, such as +CLIP?, and says that the subscription lacks it.
const notProvisioned = ",0"

var inerts = []inert{
	// Dialling and the serial line: V.250
	{name: "P"},
	{name: "T"},
	{name: "S6", highest: []int{255}, initial: []int{2}},
	{name: "S8", highest: []int{255}, initial: []int{2}},
	{name: "S10", highest: []int{255}, initial: []int{14}},
	{name: "+DR", highest: []int{1}},
	{name: "+DS", highest: []int{3, 1, 65535, 250}, initial: []int{0, 0, 2048, 6}},
	{name: "+EB", highest: []int{3, 1, 254}, initial: []int{1, 0, 30}},
	{name: "+EFCS", highest: []int{2}},
	{name: "+ES", highest: []int{7, 4, 9}, initial: []int{3, 0, 2}},
	{name: "+ETBM", highest: []int{2, 2, 255}, initial: []int{1, 1, 20}},
	{name: "+MR", highest: []int{1}},
	{name: "+ER", highest: []int{1}},
	{name: "+FCLASS", highest: []int{0}, bare: true},
	{name: "+ICF", highest: []int{6, 3}, initial: []int{3, 3}, vendorHighest: 4},
	{name: "+ILRR", highest: []int{1}},

	// Flow control and the other lines: the Hayes commands that V.250 left out
	{name: "&H", highest: []int{3}, vendor: true},
	{name: "&I", highest: []int{5}, vendor: true},
	{name: "&K", highest: []int{6}, initial: []int{3}, vendor: true},
	{name: "&R", highest: []int{2}, vendor: true},
	{name: "&S", highest: []int{4}, vendor: true},
	{name: `\G`, highest: []int{1}, vendor: true},
	{name: `\Q`, highest: []int{3}, initial: []int{3}, vendor: true},
	{name: `\X`, highest: []int{1}, vendor: true},

	// Modulation, error correction, compression and the results of a data call: more Hayes commands
	{name: "B", highest: []int{255}, vendor: true},
	{name: "C", highest: []int{1}, vendor: true},
	{name: "F", highest: []int{1}, vendor: true},
	{name: "N", highest: []int{1}, vendor: true},
	{name: "W", highest: []int{2}, vendor: true},
	{name: "Y", highest: []int{1}, vendor: true},
	{name: "&A", highest: []int{3}, vendor: true},
	{name: "&B", highest: []int{2}, vendor: true},
	{name: "&E", highest: []int{15}, vendor: true},
	{name: "&G", highest: []int{2}, vendor: true},
	{name: "&J", highest: []int{1}, vendor: true},
	{name: "&L", highest: []int{1}, vendor: true},
	{name: "&M", highest: []int{5}, vendor: true},
	{name: "&N", highest: []int{255}, vendor: true},
	{name: "&P", highest: []int{3}, vendor: true},
	{name: "&Q", highest: []int{9}, vendor: true},
	{name: "&T", highest: []int{5}, vendor: true},
	{name: "&U", highest: []int{255}, vendor: true},
	{name: "&X", highest: []int{2}, vendor: true},
	{name: "%C", highest: []int{3}, vendor: true},
	{name: "%D", highest: []int{3}, vendor: true},
	{name: "%E", highest: []int{2}, vendor: true},
	{name: `\A`, highest: []int{3}, vendor: true},
	{name: `\J`, highest: []int{1}, vendor: true},
	{name: `\K`, highest: []int{5}, vendor: true},
	{name: `\N`, highest: []int{7}, vendor: true},
	{name: `\S`, highest: []int{0}, vendor: true},
	{name: `\T`, highest: []int{255}, vendor: true},
	{name: `\V`, highest: []int{2}, vendor: true},

	// Calls and packet data: 27.007
	{name: "+CALM", highest: []int{2}},
	{name: "+CBST", highest: []int{134, 7, 3}, initial: []int{0, 0, 1}},
	{name: "+CCUG", highest: []int{1, 10, 3}},
	{name: "+CCWA", highest: []int{1}},
	{name: "+CCWE", highest: []int{1}},
	{name: "+CDIP", highest: []int{1}, status: notProvisioned},
	{name: "+CGEREP", highest: []int{2, 1}},
	{name: "+CHSN", highest: []int{15, 8, 8, 255}},
	{name: "+CHUP"},
	{name: "+CLCC"},
	{name: "+CLIP", highest: []int{1}, status: notProvisioned},
	{name: "+CLIR", highest: []int{2}, status: notProvisioned},
	{name: "+CLVL", highest: []int{255}},
	{name: "+CMEC", highest: []int{2, 2, 2, 2}},
	{name: "+CMOD", highest: []int{0}},
	{name: "+CMUT", highest: []int{1}},
	{name: "+CNAP", highest: []int{1}, status: notProvisioned},
	{name: "+COLP", highest: []int{1}, status: notProvisioned},
	{name: "+CR", highest: []int{1}},
	{name: "+CRC", highest: []int{1}},
	{name: "+CRLP", highest: []int{496, 496, 255, 255, 2, 255}, initial: []int{61, 61, 48, 6}},
	{name: "+CRSL", highest: []int{255}},
	{name: "+CSNS", highest: []int{7}},
	{name: "+CSSN", highest: []int{1, 1}},
	{name: "+CSTA", highest: []int{255}, initial: []int{129}},
	{name: "+CV120", highest: []int{1, 1, 1, 1, 1, 1}, initial: []int{1, 1, 1}},
	{name: "+CVHU", highest: []int{2}},
	{name: "+VTD", highest: []int{255}},

	// The time: the modem takes it from the network by itself, and qmitty sends no notice of it
	{name: "+CLTS", highest: []int{1}, vendor: true},
	{name: "+CTZR", highest: []int{3}},
	{name: "+CTZU", highest: []int{3}},

	// Vendors' notices and sleep modes: Huawei, Quectel, SIMCom, u-blox and Wavecom
	{name: "^CURC", highest: []int{2}, initial: []int{1}, vendor: true},
	{name: "^DSCI", highest: []int{1}, vendor: true},
	{name: "+CBATCHK", highest: []int{1}, vendor: true},
	{name: "+CFGRI", highest: []int{2}, vendor: true},
	{name: "+CIURC", highest: []int{1}, vendor: true},
	{name: "+CSCLK", highest: []int{2}, vendor: true},
	{name: "+QIURC", highest: []int{1}, vendor: true},
	{name: "+QSCLK", highest: []int{2}, vendor: true},
	{name: "+UPSV", highest: []int{4}, vendor: true},
	{name: "+WIND", highest: []int{32767}, vendor: true},
	{name: "+WOPEN", highest: []int{0}, vendor: true},
}

// setOnly gives the highest value of each parameter for inert settings that have no read or test form. On real modems those
// forms tell of hardware or abilities, such as whether a SIM is in, and a made-up answer would mislead more than an ERROR.
var setOnly = map[string][]int{
	// Call charges, fax and synchronous data, from Qualcomm's &V listing
	"+CAOC": {2}, "+ESA": {2, 1, 1, 1, 1, 1, 255, 255}, "+FAR": {1}, "+FCL": {255}, "+FDD": {1}, "+FIT": {255, 1},
	// Siemens and Cinterion
	"^SCKS": {1, 1}, "^SLCC": {1}, "^SM20": {1, 1}, "^SMGO": {1}, "^SSET": {1}, "^SSMSS": {1}, "^SSYNC": {2},
	// Huawei. A ^USSDMODE of 1 would ask for packed replies.
	"^BOOT": {math.MaxInt32, 1}, "^PORTSEL": {1}, "^USSDMODE": {0},
	// Telit
	"#E2SMSRI": {1150}, "#NITZ": {15, 1}, "#QSS": {2}, "#SELINT": {2}, "#SLED": {5, 100, 100}, "#SMSMODE": {2},
	// SIMCom and Quectel
	"+AUTOCSQ": {1, 1}, "+CNETLIGHT": {1}, "+CNSMOD": {1}, "+CSGS": {2}, "+CSMINS": {1}, "+MORING": {1}, "+QSIMSTAT": {1},
	// Sierra Wireless and Wavecom
	"+KSLEEP": {2}, "+KSREP": {1}, "+W32K": {1, 1},
}

// acceptCellularNetwork is +WS46. In GSM 07.07 its only value, 12, means "the cellular network", and 27.007 adds 25 for
// "any of them". Other values would restrict the radio, which qmitty leaves alone.
func acceptCellularNetwork(_ *Settings, a *args) error {
	if network := a.number(0, 255, required); network != 12 && network != 25 {
		a.fail("must be 12 or 25")
	}
	return a.end()
}

// inertRegisters returns the S-registers that Hayes, Rockwell, USRobotics and Qualcomm modems list under &V and V.250 lacks.
func inertRegisters() (rows []inert) {
	initial := map[int]int{2: '+', 9: 6, 11: 95, 12: 50, 25: 5, 26: 1, 38: 20, 103: 1, 104: 1}
	numbers := []int{1, 2, 9, 86, 91, 92, 95, 103, 104, 108, 109, 110}
	for number := 11; number <= 70; number++ {
		numbers = append(numbers, number)
	}
	for _, number := range numbers {
		rows = append(rows, inert{name: fmt.Sprint("S", number), highest: []int{255}, initial: []int{initial[number]}, vendor: true})
	}
	return rows
}

// command returns the setting's row of the command table, with the forms that its kind of name calls for.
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

// set stores the parameters. One that is left out keeps its value, unless it is the command's only one: V.250 takes that as
// 0.
func (row inert) set(s *Settings, a *args) error {
	if row.vendor && len(row.name) == 1 && !a.has() { // A vendor's letter with no value is more likely a typing mistake.
		return errNoCommand
	}
	values := row.values(s)
	if len(a.params) <= 1 && len(values) == 1 {
		values[0] = 0
	}
	for i, highest := range row.highest {
		values[i] = a.setting(highest, row.vendorHighest, values[i])
	}
	if err := a.end(); err != nil {
		return err
	}
	s.keep(row.name, values...)
	return nil
}

// keep stores an inert setting. It makes a new map, because copies of the settings, such as a saved profile, share the old
// one.
func (s *Settings) keep(name string, values ...int) {
	kept := copyOf(s.Inert)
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

// urcPorts are the ports to which a Quectel modem can send its unsolicited result codes (URCs). The choice has no effect
// here.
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
