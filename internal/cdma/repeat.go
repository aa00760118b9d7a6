package cdma

import "hash/fnv"

// Identity is a hash that is the same for a message and for the network's repeats of it (4.3.1.6).
type Identity uint64

// Identify returns a message's identity, or zero if its repeats cannot be recognised. The hash covers all the bearer data,
// and not only the fields that the standard names, so that a sender that gives every message the same id loses none.
func Identify(octets []byte) Identity {
	m, err := Decode(octets)
	if err != nil || m.Bearer == nil || m.Bearer.Identifier == nil || m.hasTeleservice(WAP) {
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
