package cms

import "qmitty/qmibackend/qmi"

// Equipment is the <err> of +CME ERROR (27.007 9.2), which the commands that
// are not about messages fail with.
type Equipment uint16

const (
	incorrectPassword Equipment = 16
	unknownEquipment  Equipment = 100
)

var equipmentWords = map[Equipment]string{
	0:                 "phone failure",
	3:                 "operation not allowed",
	4:                 "operation not supported",
	10:                "SIM not inserted",
	11:                "SIM PIN required",
	12:                "SIM PUK required",
	13:                "SIM failure",
	14:                "SIM busy",
	incorrectPassword: "incorrect password",
	23:                "memory failure",
	30:                "no network service",
	unknownEquipment:  "unknown",
}

var equipmentCodes = map[Code]Equipment{
	MEFailure:      0,
	NotAllowed:     3,
	NotSupported:   4,
	SIMNotInserted: 10,
	SIMPINRequired: 11,
	SIMPUKRequired: 12,
	SIMFailure:     13,
	SIMBusy:        14,
	MemoryFailure:  23,
	NoNetwork:      30,
}

// String gives the words that +CMEE=2 shows.
func (e Equipment) String() string { return equipmentWords[e] }

// EquipmentOf returns the +CME ERROR code that a failure is reported with.
func EquipmentOf(err error) Equipment {
	if qmi.Is(err, qmi.ErrIncorrectPIN) {
		return incorrectPassword
	}
	if code, ok := equipmentCodes[Of(err)]; ok {
		return code
	}
	return unknownEquipment
}
