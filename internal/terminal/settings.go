package terminal

import (
	"fmt"
	"slices"

	"qmitty/charset"
	"qmitty/internal/sms"
	"qmitty/textmode"
)

// Settings are what &W saves and Z restores. The numbers are the values of
// their commands, which the JSON names give.
type Settings struct {
	Echo    int `json:"E"`
	Quiet   int `json:"Q"`
	Verbose int `json:"V"`
	S3      int `json:"S3"`
	S4      int `json:"S4"`
	S5      int `json:"S5"`
	DCDMode int `json:"&C"`
	DTRMode int `json:"&D"`

	// These mean nothing to a modem that makes no calls. They are kept to be read back.
	Progress       int    `json:"X"`
	Hook           int    `json:"H"`
	Loudness       int    `json:"L"`
	Speaker        int    `json:"M"`
	AutoAnswer     int    `json:"S0"`
	CarrierTimeout int    `json:"S7"`
	Rate           int    `json:"+IPR"`
	Flow           [2]int `json:"+IFC"`
	// Inert has those rows of [inerts] that a client has set, by the command's name.
	Inert map[string][]int `json:"inert,omitempty"`

	Errors   int             `json:"+CMEE"`
	Format   int             `json:"+CMGF"`
	Service  int             `json:"+CSMS"`
	Details  int             `json:"+CSDH"`
	KeepLink int             `json:"+CMMS"`
	Charset  charset.Set     `json:"+CSCS"`
	Params   textmode.Params `json:"+CSMP"`
	Notices  Notices         `json:"+CNMI"`
	// Stores are for reading, writing and arrivals. An empty one is the modem's default.
	Stores [3]sms.Store `json:"+CPMS"`

	CircuitNotices int    `json:"+CREG"`
	PacketNotices  int    `json:"+CGREG"`
	LTENotices     int    `json:"+CEREG"`
	IMSNotices     int    `json:"+CIREG"`
	OperatorFormat int    `json:"+COPS"`
	Events         [5]int `json:"+CMER"`
	USSD           int    `json:"+CUSD,omitempty"`

	// InitLine is the --init that these settings started from.
	InitLine string `json:"init,omitempty"`
}

// Notices are the parameters of +CNMI.
type Notices struct {
	Mode       int `json:"mode"`
	Messages   int `json:"mt"`
	Broadcasts int `json:"bm"`
	Reports    int `json:"ds"`
	Buffer     int `json:"bfr"`
}

// The three parameters of +CPMS.
const (
	forReading = iota
	forWriting
	forArrivals
)

func factorySettings() Settings {
	return Settings{
		Echo: 1, Verbose: 1, S3: '\r', S4: '\n', S5: '\b', DCDMode: 1, DTRMode: 2,
		Progress: 4, CarrierTimeout: 60, Rate: 115200, Flow: [2]int{2, 2},
		Errors: 1, Charset: charset.IRA, Params: textmode.DefaultParams(),
	}
}

// check refuses settings from a file that no command could have made.
func (s Settings) check() error {
	if !slices.Contains(charset.Sets(), s.Charset) {
		return fmt.Errorf("there is no character set %q", s.Charset)
	}
	for role, store := range s.Stores {
		if store != "" && !slices.Contains(storesFor(role), store) {
			return fmt.Errorf("store %q cannot be <mem%d>", store, role+1)
		}
	}
	return nil
}

func storesFor(role int) []sms.Store {
	if role == forReading {
		return sms.Stores
	}
	return sms.Writable
}

func (t *Terminal) textMode() bool { return t.settings.Format == 1 }

func (t *Terminal) store(role int) sms.Store { return t.orDefault(t.settings.Stores[role]) }

func (t *Terminal) orDefault(store sms.Store) sms.Store {
	if store == "" {
		return t.Mailbox.DefaultStore()
	}
	return store
}

func (t *Terminal) view() textmode.View {
	view := textmode.View{Charset: t.settings.Charset, Details: t.settings.Details != 0}
	if !t.Strict {
		view.Guard = t.looksLikeResult
	}
	return view
}

// apply puts the settings into force. Call it whenever they change or a client comes or goes: it tells the mailbox which
// arrivals the port wants, and sets the modem lines.
func (t *Terminal) apply() {
	if store := t.settings.Stores[forArrivals]; store != t.arrivalStore {
		t.arrivalStore = store
		t.Mailbox.SetMemory(store)
	}
	t.listener.Want(t.interest())
	t.applyUSSD()
	t.setModemLines()
}
