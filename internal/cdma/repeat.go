package cdma

import "hash/fnv"

// Identity is the same for a message and its repeats (4.3.1.6).
type Identity uint64

// Identify returns a message's identity, or zero for one that has none. It
// covers all the bearer data, not only the fields that the standard names: a
// sender that numbers every message 0 must not lose all but its first.
func Identify(octets []byte) Identity {
	m, err := Decode(octets)
	if err != nil || m.Bearer == nil || m.Bearer.Identifier == nil || m.is(WAP) {
		return 0
	}
	if m.Bearer.Identifier.ID == 0 && m.Bearer.Sent == nil { // 0 stands for no id (4.5.1)
		return 0
	}
	identifying, err := Message{Category: m.Category, From: m.From, FromSub: m.FromSub, Bearer: m.Bearer}.Encode()
	if err != nil {
		return 0
	}
	hash := fnv.New64a()
	hash.Write(identifying)
	return Identity(hash.Sum64())
}
