package cdma

import (
	"errors"

	"qmitty/pdumode"
)

// datagramParts translates one segment of a WAP datagram: a type, the number of
// segments, this one's number from zero, in the first the source and
// destination ports, and then data (WAP-259 6.5.2).
//
// A segment can outgrow a TPDU, and its siblings are not at hand. So each
// segment of several always becomes two parts, which keeps the numbering whole.
func datagramParts(body content, id MessageID) ([]pdumode.UserData, error) {
	const header, ports, maxSegments = 3, 4, 127
	data := body.payload
	if body.coding != pdumode.Octets || len(data) < header || data[0] != 0 || data[1] > maxSegments || data[2] >= data[1] {
		return nil, errors.New("not a WAP datagram")
	}
	total, number := data[1], data[2]
	data = data[header:]
	var addressed pdumode.Header
	if number == 0 {
		if len(data) < ports {
			return nil, errors.New("the WAP datagram has no ports")
		}
		addressed, data = addressed.With(pdumode.Ports16, data[2], data[3], data[0], data[1]), data[ports:]
	}
	if total == 1 {
		return pdumode.Split(pdumode.Octets, addressed, data, uint8(id)), nil
	}
	var parts []pdumode.UserData
	for i, half := range [][]byte{data[:len(data)/2], data[len(data)/2:]} {
		numbered := addressed.With(pdumode.Concatenation, uint8(id), 2*total, 2*number+1+uint8(i))
		parts = append(parts, pdumode.NewUserData(pdumode.Octets, numbered, half))
	}
	return parts, nil
}
