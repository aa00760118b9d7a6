package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"qmitty/internal/daemon"
	"qmitty/internal/health"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/uim"
)

// metrics builds the text format of Prometheus. Every sample carries the daemon's state
// folder as a label, so that node_exporter can merge the files of several daemons.
type metrics struct {
	text     strings.Builder
	stateDir string
	// family is the name whose HELP and TYPE lines were written last.
	family string
}

// prometheusText describes a daemon's status. A nil status stands for a daemon that cannot be reached.
func prometheusText(stateDir string, status *daemon.Status) string {
	m := &metrics{stateDir: stateDir}
	level := health.Unknown
	if status != nil {
		level = status.Health.Code
	}
	m.add("up", "Whether the daemon answers.", oneIf(status != nil))
	m.add("health", "0 ok, 1 warning, 2 critical, 3 no daemon.", int64(level))
	if status != nil {
		m.add("build_info", "The daemon's version.", 1, label("version", status.Version))
		m.add("uptime_seconds", "Time since the daemon started.", status.Uptime)
		m.addModem(status)
		m.addStores(status)
		m.addTraffic(status)
	}
	return m.text.String()
}

func (m *metrics) addModem(s *daemon.Status) {
	registered := s.Registration != nil && s.Registration.State == nas.Registered.String()
	m.add("modem_connected", "Whether the modem is connected.", oneIf(s.Modem.Connected))
	m.add("modem_held", "Whether another program keeps the device open.", oneIf(s.Modem.OtherProgram != ""))
	m.add("sim_ready", "Whether the SIM is known to be ready.", oneIf(s.SIM == uim.Ready.String()))
	m.add("registered", "Whether the modem is known to be in a network.", oneIf(registered))
	m.add("roaming", "Whether that is a foreign network.", oneIf(registered && s.Registration.Roaming))
	if s.Signal != 0 {
		m.add("signal_dbm", "Received signal strength.", int64(s.Signal))
	}
}

func (m *metrics) addStores(s *daemon.Status) {
	for _, store := range s.Stores {
		m.add("store_used_slots", "Messages in a store.", int64(store.Used), label("store", string(store.Name)))
	}
	for _, store := range s.Stores {
		m.add("store_slots", "Size of a store.", int64(store.Total), label("store", string(store.Name)))
	}
	m.add("overflow_messages", "Messages that their store did not take.", int64(s.Overflow))
}

func (m *metrics) addTraffic(s *daemon.Status) {
	for _, port := range s.Ports {
		m.add("port_in_use", "Whether a client has a port open.", oneIf(port.Client), label("port", port.Path))
	}
	counts := s.Messages
	m.add("messages_sent_total", "Messages and parts sent.", int64(counts.Sent))
	m.add("messages_received_total", "Messages and parts received.", int64(counts.Received))
	for _, code := range slices.Sorted(maps.Keys(counts.Failed)) {
		m.add("sends_failed_total", "Failed sends, by +CMS ERROR.", int64(counts.Failed[code]), label("code", fmt.Sprint(uint16(code))))
	}
	m.addTime("last_sent_timestamp_seconds", "When the last message was sent.", counts.LastSent)
	m.addTime("last_received_timestamp_seconds", "When the last message arrived.", counts.LastReceived)
}

func (m *metrics) addTime(name, help string, moment time.Time) {
	if !moment.IsZero() {
		m.add(name, help, moment.Unix())
	}
}

// add writes one sample. A name that ends in _total is a counter, and any other is a gauge.
func (m *metrics) add(name, help string, value int64, labels ...string) {
	name = "qmitty_" + name
	if name != m.family {
		kind := "gauge"
		if strings.HasSuffix(name, "_total") {
			kind = "counter"
		}
		fmt.Fprintf(&m.text, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, kind)
		m.family = name
	}
	labels = append(labels, label("state_dir", m.stateDir))
	fmt.Fprintf(&m.text, "%s{%s} %d\n", name, strings.Join(labels, ","), value)
}

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func label(name, value string) string {
	return name + `="` + labelEscapes.Replace(strings.ToValidUTF8(value, "\uFFFD")) + `"`
}

func oneIf(condition bool) int64 {
	if condition {
		return 1
	}
	return 0
}
