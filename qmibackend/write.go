package qmibackend

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sort"

	"qmitty/pdumode"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// write stores a message in the first bank of a store.
func (s *stores) write(storage wms.Storage, pdu pdumode.PDU, tag wms.Tag) (wms.Stored, error) {
	banks, err := s.layout(storage)
	if err != nil {
		return wms.Stored{}, err
	}
	if len(banks) == 0 {
		return wms.Stored{}, fmt.Errorf("%w: it has no such store", ErrUnsupported)
	}
	raw := wms.Raw{Format: wms.Format3GPP, Data: pdu}
	if banks[0].Mode == wms.ModeCDMA {
		if raw, err = toCDMA(pdu, pdumode.Direction(tag.Outgoing()), forStore); err != nil {
			return wms.Stored{}, err
		}
	}
	index, err := s.writeOnce(storage, raw, tag)
	return wms.Stored{Bank: banks[0].Bank, Index: index}, err
}

// deleteOnce deletes a message. If another program has taken the answer, it looks in the store to see
// whether the delete has worked. A second delete might remove the slot's next message.
func (s *stores) deleteOnce(bank wms.Bank, index wms.Index) error {
	err := s.wms.Delete(bank, index)
	if !errors.Is(err, qmi.ErrSwallowed) {
		return err
	}
	entries, listErr := s.wms.List(bank)
	if listErr != nil || slices.ContainsFunc(entries, func(entry wms.Entry) bool { return entry.Index == index }) {
		return err
	}
	return nil
}

// writeOnce writes a message. If another program has taken the answer, it looks for the message in the store.
func (s *stores) writeOnce(storage wms.Storage, raw wms.Raw, tag wms.Tag) (wms.Index, error) {
	index, err := s.wms.Write(storage, raw, tag)
	if errors.Is(err, qmi.ErrSwallowed) {
		if index, found := s.find(wms.Bank{Storage: storage, Mode: raw.Format.Mode()}, raw, tag); found {
			return index, nil
		}
	}
	return index, err
}

// find returns where a message is stored. It takes the last among equal ones, as firmware fills a store from its start.
func (s *stores) find(bank wms.Bank, raw wms.Raw, tag wms.Tag) (wms.Index, bool) {
	entries, err := s.wms.List(bank)
	if err != nil {
		return 0, false
	}
	sort.Slice(entries, func(i, j int) bool { return entries[i].Index > entries[j].Index })
	for _, entry := range entries {
		if entry.Tag != tag {
			continue
		}
		_, stored, err := s.read(bank, entry.Index, wms.IMSUnstated)
		if err == nil && bytes.Equal(stored.Data, raw.Data) {
			return entry.Index, true
		}
		if err != nil && !refused(err) {
			break
		}
	}
	return 0, false
}
