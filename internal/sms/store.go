package sms

// Store is a message memory, by its name in 07.05.
type Store string

// The stores. ME and SM are the modem's, MT is those two in a row, and the
// others are in the state folder.
const (
	ME Store = "ME"
	SM Store = "SM"
	MT Store = "MT"
	SR Store = "SR"
	BM Store = "BM"
	TA Store = "TA"
)

// Stores are all the stores, and Writable those that take ordinary messages.
var (
	Stores   = []Store{ME, SM, MT, SR, BM, TA}
	Writable = []Store{ME, SM, MT, TA}
)

// InModem reports whether a store is one memory of the modem.
func (s Store) InModem() bool { return s == ME || s == SM }

// Parts returns the stores that a store is made of: ME and SM for MT, and otherwise the store itself.
func (s Store) Parts() []Store {
	if s == MT {
		return []Store{ME, SM}
	}
	return []Store{s}
}

// Location is an index, counted from 1, in a store.
type Location struct {
	Store Store
	Index int
}
