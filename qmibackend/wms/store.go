package wms

import (
	"cmp"
	"fmt"

	"qmitty/qmibackend/qmi"
)

// Bank is one protocol's share of one memory. Every request here names the
// protocol, because firmware that has both refuses those that do not.
type Bank struct {
	Storage Storage
	Mode    Mode
}

// Index is a place in a bank, counted from zero.
type Index uint32

// Entry is one line of a listing.
type Entry struct {
	Index Index
	Tag   Tag
}

// Capacity returns how many messages a bank holds.
func (c Client) Capacity(bank Bank) (uint32, error) {
	size, err := c.Ask(GetStoreMaxSize, 0x01, qmi.NewTLV(0x01, byte(bank.Storage)), qmi.NewTLV(0x10, byte(bank.Mode)))
	return size.U32(), cmp.Or(err, size.Err())
}

// List returns the messages in a bank, in no particular order. The mode is TLV
// 0x11; libqmi's numbering, one higher, is not what firmware reads.
func (c Client) List(bank Bank) (entries []Entry, err error) {
	list, err := c.Ask(ListMessages, 0x01, qmi.NewTLV(0x01, byte(bank.Storage)), qmi.NewTLV(0x11, byte(bank.Mode)))
	list.Each(list.U32(), func() { entries = append(entries, Entry{Index: Index(list.U32()), Tag: Tag(list.U8())}) })
	return entries, cmp.Or(err, list.Err())
}

func place(bank Bank, index Index) qmi.TLV {
	return qmi.NewTLV(0x01, byte(bank.Storage)).U32(uint32(index))
}

// Read returns a stored message. One that comes garbled is [qmi.ErrTPDUType], like any other that cannot be read.
func (c Client) Read(bank Bank, index Index, ims IMS) (Tag, Raw, error) {
	request := qmi.TLVs{place(bank, index), qmi.NewTLV(0x10, byte(bank.Mode))}
	response, err := c.Call(RawRead, append(request, ims.tlvs(0x11)...)...)
	f := response.Get(0x01)
	tag := Tag(f.U8())
	raw := readRaw(f)
	if err == nil && f.Err() != nil {
		err = fmt.Errorf("%w: %w", qmi.ErrTPDUType, f.Err())
	}
	return tag, raw, err
}

// Write stores a message in the bank that its format belongs to.
func (c Client) Write(storage Storage, raw Raw, tag Tag) (Index, error) {
	f, err := c.Ask(RawWrite, 0x01, qmi.NewTLV(0x01, byte(storage), byte(raw.Format)).Long(raw.Data), qmi.NewTLV(0x10, byte(tag)))
	return Index(f.U32()), cmp.Or(err, f.Err())
}

// SetTag changes the state of a stored message.
func (c Client) SetTag(bank Bank, index Index, tag Tag) error {
	return c.Do(ModifyTag, place(bank, index).U8(byte(tag)), qmi.NewTLV(0x10, byte(bank.Mode)))
}

// Delete removes one message. The same request without an index erases the
// whole bank, which is why this package offers no other form of it.
func (c Client) Delete(bank Bank, index Index) error {
	return c.Do(Delete, qmi.NewTLV(0x01, byte(bank.Storage)), qmi.NewTLV(0x10).U32(uint32(index)), qmi.NewTLV(0x12, byte(bank.Mode)))
}
