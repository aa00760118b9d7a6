package cdma

import "qmitty/pdumode"

// The values of TP-ST for what the table below does not name (23.040 9.2.3.15).
const (
	stillTrying pdumode.Status = 0x30
	failed      pdumode.Status = 0x40
)

// statuses gives the GSM status, TP-ST, for each CDMA status that has a close match.
var statuses = map[Status]pdumode.Status{
	{Class: NoError, Code: 1}:    0x01, // handed to the Internet: forwarded, delivery unconfirmed
	{Class: NoError, Code: 2}:    0x00, // delivered
	{Class: NoError, Code: 3}:    0x47, // cancelled: deleted by the sender
	{Class: Temporary, Code: 4}:  0x20, // congestion
	{Class: Permanent, Code: 4}:  0x60, // congestion, and no more tries
	{Class: Permanent, Code: 7}:  0x42, // blocked destination: rejected by the recipient
	{Class: Permanent, Code: 10}: 0x43, // invalid destination: not obtainable
	{Class: Permanent, Code: 13}: 0x46, // expired
}

// reportWithText is a status report followed by its optional user data.
type reportWithText struct {
	pdumode.StatusReport
	data pdumode.UserData
}

func (r reportWithText) Encode() []byte {
	const schemeAndDataFollow = 0x06 // TP-PI
	scheme := pdumode.NewDCS(r.data.Coding, pdumode.NoClass)
	return r.data.Append(append(r.StatusReport.Encode(), schemeAndDataFollow, byte(scheme)))
}

func (s Status) toGSM() pdumode.Status {
	if status, known := statuses[s]; known {
		return status
	}
	if s.Class == Permanent {
		return failed
	}
	return stillTrying
}

// report translates a Delivery Acknowledgment to a status report. One without a status means "delivered" (4.3.4). Any text
// from the service centre is kept, as far as a report has room for it.
func (b *Bearer) report(recipient pdumode.Address, stamp pdumode.Timestamp, remark content) pdumode.Message {
	const remarkRoom = 130
	report := pdumode.StatusReport{
		First: pdumode.TypeStatusReport | pdumode.NoMoreMessages, Reference: pdumode.Reference(b.Identifier.ID),
		Recipient: recipient, Submitted: stamp, Discharged: stamp,
	}
	if b.Status != nil {
		report.Status = b.Status.toGSM()
	}
	if len(remark.payload) == 0 {
		return report
	}
	kept := remark.payload[:remark.coding.Fit(remark.payload, remarkRoom)]
	return reportWithText{StatusReport: report, data: pdumode.NewUserData(remark.coding, nil, kept)}
}
