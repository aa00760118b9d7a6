package cdma

import "qmitty/pdumode"

// The values of TP-ST for what the table below does not name (23.040 9.2.3.15).
const (
	stillTrying pdumode.Status = 0x30
	failed      pdumode.Status = 0x40
)

var statuses = map[Status]pdumode.Status{
	{NoError, 1}:    0x01, // handed to the Internet: forwarded, delivery unconfirmed
	{NoError, 2}:    0x00, // delivered
	{NoError, 3}:    0x47, // cancelled: deleted by the sender
	{Temporary, 4}:  0x20, // congestion
	{Permanent, 4}:  0x60, // congestion, and no more tries
	{Permanent, 7}:  0x42, // blocked destination: rejected by the recipient
	{Permanent, 10}: 0x43, // invalid destination: not obtainable
	{Permanent, 13}: 0x46, // expired
}

// reportWithText is a status report followed by its optional user data.
type reportWithText struct {
	pdumode.StatusReport
	data pdumode.UserData
}

func (r reportWithText) Encode() []byte {
	const schemeAndDataFollow = 0x06 // TP-PI
	return r.data.Append(append(r.StatusReport.Encode(), schemeAndDataFollow, byte(pdumode.NewDCS(r.data.Coding, pdumode.NoClass))))
}

// report translates a Delivery Acknowledgment. Without a status it means
// "delivered" (4.3.4). The centre's remark is kept as far as a report has room.
func (b *Bearer) report(recipient pdumode.Address, stamp pdumode.Timestamp, remark content) pdumode.Message {
	const remarkRoom = 130
	report := pdumode.StatusReport{
		First: pdumode.TypeStatusReport | pdumode.NoMoreMessages, Reference: pdumode.Reference(b.Identifier.ID),
		Recipient: recipient, Submitted: stamp, Discharged: stamp,
	}
	if b.Status != nil {
		var known bool
		if report.Status, known = statuses[*b.Status]; !known && b.Status.Class == Permanent {
			report.Status = failed
		} else if !known {
			report.Status = stillTrying
		}
	}
	if len(remark.payload) == 0 {
		return report
	}
	return reportWithText{report, pdumode.NewUserData(remark.coding, nil, remark.payload[:remark.coding.Fit(remark.payload, remarkRoom)])}
}
