package cms

// Advice says what to do about a failure, for the log.
func (c Code) Advice() string {
	if text, ok := advice[c]; ok {
		return text
	}
	if c <= unspecifiedCause {
		return "the network refused; check the number, the credit and the service centre, or try later"
	}
	return "run with --log-level trace to see what the modem said"
}

var advice = map[Code]string{
	MEFailure:      "check that the modem is plugged in and running; 'qmitty doctor' looks for it",
	NotAllowed:     "the SIM or its state forbids this; check fixed dialling and call barring",
	NotSupported:   "this modem or its network has no such feature",
	InvalidPDU:     "check the PDU and its length, which leaves out the service centre's octets",
	InvalidText:    "check the address, the body, +CSMP and +CSCS",
	SIMNotInserted: "insert a SIM",
	SIMPINRequired: `enter the PIN with AT+CPIN="pin"`,
	SIMFailure:     "the SIM is damaged, blocked for good or locked out of this modem",
	SIMBusy:        "the modem or its SIM is still starting; try again shortly",
	SIMPUKRequired: `unblock the SIM with AT+CPIN="puk","new pin"`,
	MemoryFailure:  "check that the state folder is writable and its disk has room",
	InvalidIndex:   "indexes run from 1 to the total that AT+CPMS? shows",
	MemoryFull:     "delete messages with AT+CMGD",
	SMSCUnknown:    "set the service centre with AT+CSCA",
	NoNetwork:      "check the antenna, AT+CFUN? and AT+CREG?",
	NetworkTimeout: "the message may have gone out; sending it again can deliver it twice",
	NoAckExpected:  "+CNMA answers a +CMT or +CDS under +CSMS=1, within 15 seconds",
}
