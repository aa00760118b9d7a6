package cdma

import "time"

// Type is the type of a teleservice message (4.5.1).
type Type uint8

// The types.
const (
	Deliver Type = iota + 1
	Submit
	Cancellation
	DeliveryAck
	UserAck
)

// Bearer is the bearer data of 4.5. A nil field is an absent subparameter.
type Bearer struct {
	Identifier     *Identifier
	UserData       *UserData
	ResponseCode   *uint8
	Sent           *Time
	ValidUntil     *Time
	ValidFor       *uint8
	DeferUntil     *Time
	DeferFor       *uint8
	Priority       *uint8
	Privacy        *uint8
	Reply          *ReplyOption
	MessageCount   *BCD
	Alert          *uint8
	Language       *uint8
	CallBack       *CallBack
	Display        *uint8
	MultipleCoding *Segments
	Status         *Status
}

// records lists the subparameters, by their ids in table 4.5-1.
func (b *Bearer) records() []record {
	return []record{
		wholeRecord(0, &b.Identifier),
		partialRecord(1, &b.UserData),
		numberRecord(2, 8, &b.ResponseCode),
		wholeRecord(3, &b.Sent),
		wholeRecord(4, &b.ValidUntil),
		numberRecord(5, 8, &b.ValidFor),
		wholeRecord(6, &b.DeferUntil),
		numberRecord(7, 8, &b.DeferFor),
		numberRecord(8, 2, &b.Priority),
		numberRecord(9, 2, &b.Privacy),
		wholeRecord(10, &b.Reply),
		numberRecord(11, 8, &b.MessageCount),
		numberRecord(12, 2, &b.Alert),
		numberRecord(13, 8, &b.Language),
		wholeRecord(14, &b.CallBack),
		numberRecord(15, 2, &b.Display),
		partialRecord(16, &b.MultipleCoding),
		partialRecord(20, &b.Status), // a damaged status must not count as absent, which means "delivered"
	}
}

// MessageID is the number by which a sender tells its messages apart. Its low octet serves as the GSM reference, TP-MR.
type MessageID uint16

// Identifier gives a message's type and id (4.5.1). Later revisions add the flag for a user data header.
type Identifier struct {
	Type      Type
	ID        MessageID
	HasHeader bool
}

func (i *Identifier) read(r *bitReader) {
	*i = Identifier{Type: Type(r.uint8(4)), ID: MessageID(r.bits(16)), HasHeader: r.flag()}
}

func (i *Identifier) write(w *bitWriter) {
	w.uint8(4, uint8(i.Type))
	w.bits(16, uint16(i.ID))
	w.flag(i.HasHeader)
}

// BCD is a number of two decimal digits.
type BCD uint8

// NewBCD takes the last two digits of n.
func NewBCD(n int) BCD { return BCD(n/10%10<<4 | n%10) }

// Int returns the number.
func (b BCD) Int() int { return int(b>>4)*10 + int(b&0xF) }

// Time is a moment in UTC: year, month, day, hour, minute and second (4.5.4).
type Time [6]BCD

func newTime(t time.Time) *Time {
	t = t.UTC()
	return &Time{NewBCD(t.Year()), NewBCD(int(t.Month())), NewBCD(t.Day()), NewBCD(t.Hour()), NewBCD(t.Minute()), NewBCD(t.Second())}
}

// UTC returns the moment, which lies in 1996 to 2095.
func (t *Time) UTC() time.Time {
	return time.Date(1996+(t[0].Int()+4)%100, time.Month(t[1].Int()), t[2].Int(), t[3].Int(), t[4].Int(), t[5].Int(), 0, time.UTC)
}

// isValid reports whether the digits name a real date and time.
func (t *Time) isValid() bool { return *newTime(t.UTC()) == *t }

func (t *Time) read(r *bitReader) {
	for i := range t {
		t[i] = BCD(r.uint8(8))
	}
}

func (t *Time) write(w *bitWriter) {
	for _, field := range t {
		w.uint8(8, uint8(field))
	}
}

// ReplyOption says which acknowledgments the sender asks for (4.5.11). Later revisions add the last two.
type ReplyOption struct{ UserAck, DeliveryAck, ReadAck, Report bool }

func (o *ReplyOption) read(r *bitReader) {
	*o = ReplyOption{UserAck: r.flag(), DeliveryAck: r.flag(), ReadAck: r.flag(), Report: r.flag()}
}

func (o *ReplyOption) write(w *bitWriter) {
	for _, flag := range []bool{o.UserAck, o.DeliveryAck, o.ReadAck, o.Report} {
		w.flag(flag)
	}
}

// Status is the outcome that a Delivery Acknowledgment reports. It is the Message Status subparameter of later revisions.
type Status struct {
	Class ErrorClass
	Code  uint8
}

func (s *Status) read(r *bitReader) {
	*s = Status{Class: ErrorClass(r.uint8(2)), Code: r.uint8(6)}
}

func (s *Status) write(w *bitWriter) {
	w.uint8(2, uint8(s.Class))
	w.uint8(6, s.Code)
}
