package pdumode

// Salvage is [Decode] for showing a message to a reader: it never fails, and damage costs only the fields that it touches.
// A message whose user data is shorter than TP-UDL says keeps all its other fields, and the data that is there.
// Any other damaged TPDU becomes [Opaque] data, which keeps the sender's address if that is whole.
func Salvage(tpdu []byte, direction Direction) Message {
	r := &reader{data: tpdu}
	message := r.message(direction)
	if r.err == nil {
		return message
	}
	inUserData := r.failedField == "TP-UDL" || r.failedField == "TP-UD"
	opaque := Opaque(tpdu)
	switch m := message.(type) {
	case Deliver:
		if inUserData {
			m.Data = m.Data.cutTo(tpdu[r.userDataAt:])
			return m
		}
		if r.failedField != "TP-MTI" && r.failedField != "TP-OA" {
			opaque.From = m.From
		}
	case Submit:
		if inUserData {
			m.Data = m.Data.cutTo(tpdu[r.userDataAt:])
			return m
		}
	}
	return opaque
}

// cutTo returns the user data with the octets that really follow TP-UDL, and a length that counts only whole characters.
func (u UserData) cutTo(present []byte) UserData {
	u.Octets = present[:min(len(present), u.Coding.octets(u.Length))]
	if u.Coding == Septets {
		u.Length = min(u.Length, len(u.Octets)*8/7)
		return u
	}
	if u.Coding == UCS2 && (len(u.Octets)-u.headerOctets())%2 != 0 {
		u.Octets = u.Octets[:len(u.Octets)-1]
	}
	u.Length = len(u.Octets)
	return u
}
