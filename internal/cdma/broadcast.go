package cdma

import (
	"qmitty/pdumode"
)

const (
	lastCategory = 0x1F // of table 3.4.3.2-1
	firstAlert   = 0x1000
)

// alertChannels are the 23.041 message identifiers for the emergency alert
// categories: presidential, extreme, severe, child abduction and test.
var alertChannels = [...]pdumode.Channel{4370, 4371, 4373, 4379, 4380}

func channelOf(category uint16) pdumode.Channel {
	if alert := int(category) - firstAlert; alert >= 0 && alert < len(alertChannels) {
		return alertChannels[alert]
	}
	return pdumode.Channel(category)
}

// Categories returns the service categories whose channels are wanted.
func Categories(wanted func(pdumode.Channel) bool) (categories []uint16) {
	for category := uint16(0); int(category) < firstAlert+len(alertChannels); category++ {
		if (category <= lastCategory || category >= firstAlert) && wanted(channelOf(category)) {
			categories = append(categories, category)
		}
	}
	return categories
}

// IsBroadcast reports whether a transport layer message is a broadcast.
func IsBroadcast(octets []byte) bool { return len(octets) > 0 && Kind(octets[0]) == Broadcast }

// ToPages translates a broadcast. One whose text is lost to damage comes out whole, as 8-bit data.
func ToPages(octets []byte) ([]pdumode.Page, error) {
	m, damage := Decode(octets)
	var serial, category uint16
	if m.Category != nil {
		category = *m.Category
	}
	var body content
	if m.Bearer != nil {
		if m.Bearer.Identifier != nil {
			serial = uint16(m.Bearer.Identifier.ID)
		}
		body = m.Bearer.content()
		if text, isAlert := alertText(body); isAlert && category >= firstAlert {
			body = text
		}
		body = m.addMissingFields(body, "")
	}
	if m.Bearer == nil || m.Bearer.mayHaveLostText(damage) {
		body = dataContent(nil, octets)
	}
	return pdumode.NewPages(serial, channelOf(category), body.coding, body.payload)
}

// alertText finds the text among the records of an emergency alert (TIA-1149),
// which follow a version octet. It is record 0: an encoding, then characters.
func alertText(body content) (text content, found bool) {
	if !body.isData() || body.payload[0] != 0 {
		return content{}, false
	}
	readText := func(r *bitReader) {
		u := UserData{Encoding: Encoding(r.uint8(5))}
		u.readRest(r)
		text = u.content(false)
	}
	// Damage to the other records takes nothing from the text.
	_ = readRecords(body.payload[1:], []record{{id: 0, read: readText}})
	return text, len(text.payload) > 0 && !text.isData()
}
