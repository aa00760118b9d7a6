package lifecycle

import (
	"maps"

	"qmitty/qmibackend/qmi"
)

// Lease lists client ids that are allocated on a modem. A modem has only a few to give, and they
// outlive a killed process. When the modem restarts they end, and other programs may be given the
// same numbers. A Lease is a value: its methods return a copy, and never change its map.
type Lease struct {
	// Node identifies the device node through which the ids were granted. A replug or a reboot changes it.
	Node    string
	Clients map[qmi.Service]qmi.ClientID
	// Marked says that the WMS client has a set of subscriptions that no other program uses. As long as
	// its id has that mark, the modem has not restarted, so the other ids are still ours too.
	Marked bool
}

// Empty reports whether the lease has no ids.
func (l Lease) Empty() bool { return len(l.Clients) == 0 }

// Equal reports whether two leases say the same.
func (l Lease) Equal(other Lease) bool {
	if l.Empty() || other.Empty() {
		return l.Empty() == other.Empty()
	}
	return l.Node == other.Node && l.Marked == other.Marked && maps.Equal(l.Clients, other.Clients)
}

// HasWMS reports whether the lease has a WMS client. Checking that one id shows whether the modem has restarted.
func (l Lease) HasWMS() bool {
	_, leased := l.Clients[qmi.WMS]
	return leased
}

// recognisable reports whether we can tell, by the mark, that these numbers have not been given to another program since.
func (l Lease) recognisable() bool { return l.Marked && l.HasWMS() }

func (l Lease) has(client Client) bool {
	id, leased := l.Clients[client.Service]
	return leased && id == client.ID
}

func (l Lease) with(client Client) Lease {
	clients := map[qmi.Service]qmi.ClientID{}
	maps.Copy(clients, l.Clients)
	clients[client.Service] = client.ID
	l.Clients = clients
	return l
}

func (l Lease) without(service qmi.Service) Lease {
	l.Clients = maps.Clone(l.Clients)
	delete(l.Clients, service)
	l.Marked = l.recognisable()
	return l
}

// Client names one client id.
type Client struct {
	Service qmi.Service
	ID      qmi.ClientID
}

// takenAtSetUp reports whether a session takes a service's client at its start, and so must be set up anew
// if it loses that client. The client of any other service is taken on first use, and again when needed.
func takenAtSetUp(service qmi.Service) bool {
	return service == qmi.WMS || service == qmi.DMS || service == qmi.NAS || service == qmi.UIM
}
