package qmibackend

import (
	"io"

	"qmitty/internal/sharing"
	"qmitty/qmibackend/internal/dial"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// ErrAbsent is the error of every request while there is no modem.
var ErrAbsent = link.ErrAbsent

// Traits say how a transport behaves: whether client ids outlive it, whether restarts of
// the modem are announced, whether other programs may open it, and whether the routes are ours.
type Traits = link.Traits

// Link is an open transport to a modem. It carries QMUX frames.
type Link struct {
	io.ReadWriteCloser
	// Name says, for people, what was opened and how.
	Name string
	// Device is the path of the modem's control node, or its address.
	Device string
	// Node identifies the device node. It changes when the node is made anew, which usually ends every client id.
	// It is empty where ids end with the link.
	Node string
	// Traits say how the transport behaves. If they are nil, they are inferred from Node and Quiet.
	Traits *Traits
	// Quiet says that a restart of the modem goes unannounced, as behind qmi-proxy. It counts only if Traits is nil.
	Quiet bool
	// Outdated, if set, reports that the modem should now be reached another way.
	Outdated func() bool

	news <-chan link.News
}

func (l Link) transport() link.Transport {
	traits := l.inferredTraits()
	if l.Traits != nil {
		traits = *l.Traits
	}
	return link.Transport{
		Stream: l.ReadWriteCloser, Name: l.Name, Device: l.Device, Node: l.Node, Traits: traits, News: l.news, Outdated: l.Outdated,
	}
}

// transportsOf and linksOf convert between the exported form of a dialer and the link layer's.
func transportsOf(open func() (Link, error)) func() (link.Transport, error) {
	return func() (link.Transport, error) {
		opened, err := open()
		return opened.transport(), err
	}
}

func linksOf(open func() (link.Transport, error)) func() (Link, error) {
	return func() (Link, error) {
		t, err := open()
		return Link{
			ReadWriteCloser: t.Stream, Name: t.Name, Device: t.Device, Node: t.Node,
			Traits: &t.Traits, Quiet: !t.Traits.RestartsAnnounced, Outdated: t.Outdated, news: t.News,
		}, err
	}
}

// inferredTraits serves programs whose own [Config.Dial] states no traits.
func (l Link) inferredTraits() Traits {
	_, watched := l.ReadWriteCloser.(sharing.Watcher)
	_, unwatched := l.ReadWriteCloser.(sharing.Unwatched)
	return Traits{
		IDsOutlive:        l.Node != "",
		RestartsAnnounced: !l.Quiet,
		OthersMayOpen:     watched || unwatched,
		RoutesAreOurs:     true,
		Proxied:           l.Quiet,
		ServicesStartLate: l.Node == "",
	}
}

// Proxy says whether a modem is reached through qmi-proxy or, in MBIM mode, through mbim-proxy.
type Proxy string

// The choices. ProxyAuto uses the proxy when it is running.
const (
	ProxyAuto   Proxy = "auto"
	ProxyAlways Proxy = "always"
	ProxyNever  Proxy = "never"
)

// MBIM says whether a modem's control node speaks MBIM, with QMI inside.
type MBIM string

// The choices. With MBIMAuto the node's driver decides, and a modem that offers both is reached by QMI.
const (
	MBIMAuto   MBIM = "auto"
	MBIMAlways MBIM = "always"
	MBIMNever  MBIM = "never"
)

// Access says how a modem is reached. Its zero value leaves both choices to the dialer.
type Access struct {
	Proxy Proxy
	MBIM  MBIM
}

// NewDialer is [Access.NewDialer] with [MBIMAuto].
func NewDialer(device string, proxy Proxy) (func() (Link, error), error) {
	return Access{Proxy: proxy}.NewDialer(device)
}

// NewDialer returns a [Config.Dial] for a character device or for qrtr://N.
// With no device named, it is for the one modem present.
func (a Access) NewDialer(device string) (func() (Link, error), error) {
	open, err := dial.New(device, dial.Choice(a.Proxy), dial.Choice(a.MBIM))
	if err != nil {
		return nil, err
	}
	return linksOf(open), nil
}

// ThroughMBIM makes a [Config.Dial] out of a function whose links carry MBIM messages.
func ThroughMBIM(open func() (Link, error)) func() (Link, error) {
	return linksOf(dial.Tunnel(transportsOf(open)))
}

// Lease lists client ids that are allocated on a modem. They outlive a killed
// process and a broken link, and a modem has only a few to give.
type Lease struct {
	Node    string                       `json:"node"`
	Clients map[qmi.Service]qmi.ClientID `json:"clients"`
	// Marked says that the WMS client can be recognised by its subscriptions.
	Marked bool `json:"marked"`
}

// Status describes the state of the connection.
type Status struct {
	Connected bool
	// Device names the link for people, and WMS is the version of its message service.
	Device string
	WMS    qmi.Version
	// Path is the [Link.Device] of that link.
	Path string
	// Traits are those of that link.
	Traits Traits
	// Problem says why there is no connection.
	Problem error
}

// newKeeper returns what keeps the backend's modem reachable.
func (b *Backend) newKeeper() *link.Keeper {
	config := link.Config{
		Dial:       transportsOf(b.config.Dial),
		NewHandler: func(ids *link.Session) link.Handler { return newSession(b, ids) },
		Lease:      link.Lease(b.config.Lease),
		Repeatable: repeatable,
		Sending:    func() bool { return len(b.sending) > 0 },
		Unstored:   b.receiveUnstored,
		Traffic:    b.trace,
		Log:        b.config.Log,
	}
	if b.config.SaveLease != nil {
		config.SaveLease = func(lease link.Lease) { b.config.SaveLease(Lease(lease)) }
	}
	return link.New(config)
}

// Tried is closed once the first attempt to connect has ended, either way.
func (b *Backend) Tried() <-chan struct{} { return b.link.Tried() }

// Status returns the state of the connection.
func (b *Backend) Status() Status {
	status := b.link.Status()
	return Status{
		Connected: status.Problem == nil, Device: status.Name, WMS: status.WMS, Path: status.Device, Traits: status.Traits,
		Problem: status.Problem,
	}
}

// Holder names the programs that have had the device open for some seconds now,
// which keeps us from the modem. It is empty if there are none.
func (b *Backend) Holder() string { return b.link.Blocker() }

// Relay lets another QMI program use the modem through a stream of QMUX frames.
// Unless it fails, it takes over the stream, and returns without waiting for its
// end. The program's client ids are its own to release, as on the device itself.
func (b *Backend) Relay(stream io.ReadWriteCloser) error { return b.link.Relay(stream) }

// Resume checks the modem and announces [Resync]. Call it after the host has slept, since indications may have been lost.
func (b *Backend) Resume() {
	b.link.Check()
	b.emit(Resync{})
}
