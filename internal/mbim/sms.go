package mbim

import "fmt"

// StoreFlags say what has happened to the store. Both can be set at once.
type StoreFlags uint32

// The flags.
const (
	StoreFull  StoreFlags = 1
	NewMessage StoreFlags = 2
)

// StoreStatus is the buffer of [SMSStoreStatus].
type StoreStatus struct {
	Flags StoreFlags
	// Index is that of the new message in MBIM's one store, which is not its index in WMS.
	Index uint32
}

// Encode returns the buffer.
func (s StoreStatus) Encode() []byte { return appendWords(nil, uint32(s.Flags), s.Index) }

// DecodeStoreStatus reads the buffer of [SMSStoreStatus].
func DecodeStoreStatus(buffer []byte) (StoreStatus, error) {
	fields := newDecoder(buffer)
	var status StoreStatus
	status.Flags = StoreFlags(fields.word())
	status.Index = fields.word()
	return status, fields.err()
}

// RecordStatus is the state of a message, numbered as AT's <stat> is.
type RecordStatus uint32

// The states.
const (
	RecordNew RecordStatus = iota
	RecordOld
	RecordDraft
	RecordSent
)

// NotStored is the index of a message that is in no store, as one of class 0 is.
const NotStored = 0

// Record is one message in the buffer of [SMSRead].
type Record struct {
	Index  uint32
	Status RecordStatus
	// PDU starts with the address of the service centre.
	PDU []byte
}

// formatPDU is the format of 3GPP messages. The other, for CDMA, has them taken apart into fields.
const formatPDU = 0

// EncodeRecords returns the buffer of a reply or an indication of [SMSRead].
func EncodeRecords(records []Record) []byte {
	var elements [][]byte
	for _, record := range records {
		element := Structure([]uint32{record.Index, uint32(record.Status)}, [][]byte{record.PDU})
		// A record's size leaves out the padding of its PDU.
		elements = append(elements, element[:len(element)-padding(len(record.PDU))])
	}
	return Structure([]uint32{formatPDU, uint32(len(records))}, elements)
}

// DecodeRecords reads the buffer of a reply or an indication of [SMSRead].
func DecodeRecords(buffer []byte) (records []Record, err error) {
	fields := newDecoder(buffer)
	if format := fields.word(); format != formatPDU {
		return nil, fmt.Errorf("the MBIM messages are in format %d, and are no PDUs", format)
	}
	fields.each(fields.word(), func(element *decoder) {
		var record Record
		record.Index = element.word()
		record.Status = RecordStatus(element.word())
		record.PDU = element.element()
		records = append(records, record)
	})
	return records, fields.err()
}
