package tunnel

import (
	"encoding/binary"
	"fmt"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

// The names of the indications that announce messages.
const (
	StoreStatusSource = "MBIM Store Status"
	ReadSource        = "MBIM Read"
)

// read passes on what the modem sends, until the device fails.
func (t *Tunnel) read() error {
	reader := mbim.NewReader(t.config.Device, mbim.Modem, t.skipped)
	for {
		m, err := reader.Next()
		if err != nil {
			return t.explainEnd(err)
		}
		if m.Type == mbim.TypeIndication {
			t.receiveIndication(m)
		} else {
			t.receiveReply(m)
		}
	}
}

// explainEnd improves on a read error during the first set-up. mbim-proxy refuses a client by hanging up.
func (t *Tunnel) explainEnd(err error) error {
	if path := t.config.ProxyFor; path != "" && !t.isReady() {
		return fmt.Errorf("mbim-proxy would not open %s; "+
			"it serves only root, so run as root, or use --proxy never if nothing else needs this modem", path)
	}
	return err
}

// receiveReply passes a reply to the writer. It delivers any QMI response in it at once, because the writer may be stuck in a write.
func (t *Tunnel) receiveReply(m mbim.Message) {
	if m.Command == mbim.QMIMessage {
		if frame, err := extractFrame(m.Buffer); err == nil {
			t.deliver(frame)
			m.Status = mbim.Success // the response has the exact result, so the writer must not make up another
		} else if m.Status == mbim.Success {
			t.skipped(err)
		}
	}
	select {
	case t.replies <- m:
	default: // the modem has sent more replies than there can be requests
	}
}

// extractFrame returns the QMUX frame in a buffer, without any padding.
func extractFrame(buffer []byte) ([]byte, error) {
	if len(buffer) > 3 {
		length := 1 + int(binary.LittleEndian.Uint16(buffer[1:]))
		buffer = buffer[:min(length, len(buffer))]
	}
	if _, err := qmi.Decode(buffer); err != nil {
		return nil, fmt.Errorf("in the MBIM tunnel: %w", err)
	}
	return buffer, nil
}

// receiveIndication delivers a QMI indication. It turns those of MBIM's own services
// into news, because some modems send no QMI indication through the tunnel.
func (t *Tunnel) receiveIndication(m mbim.Message) {
	switch m.Command {
	case mbim.QMIMessage:
		if frame, err := extractFrame(m.Buffer); err == nil {
			t.deliver(frame)
		} else {
			t.skipped(err)
		}
	case mbim.SMSStoreStatus: // its index is of no use in WMS, and either flag is a reason to look
		t.notify(link.News{Kind: link.StoresChanged, Source: StoreStatusSource})
	case mbim.SMSRead:
		t.receiveRecords(m.Buffer)
	case mbim.RegisterState:
		t.notify(link.News{Kind: link.NetworkChanged, Source: "MBIM Register State"})
	case mbim.SubscriberReady:
		t.notify(link.News{Kind: link.SIMChanged, Source: "MBIM Subscriber Ready"})
	case mbim.SMSConfig:
		t.notify(link.News{Kind: link.SIMChanged, Source: "MBIM SMS Configuration"})
	}
}

// receiveRecords passes on the messages of a Read indication that are in no store. Stored ones are found by listing through WMS.
func (t *Tunnel) receiveRecords(buffer []byte) {
	records, err := mbim.DecodeRecords(buffer)
	if err != nil {
		t.skipped(err)
		t.notify(link.News{Kind: link.StoresChanged, Source: ReadSource})
		return
	}
	for _, record := range records {
		switch {
		case record.Index != mbim.NotStored:
			t.notify(link.News{Kind: link.StoresChanged, Source: ReadSource})
		case isPDU(record.PDU):
			t.notify(link.News{Kind: link.UnstoredMessage, Source: ReadSource, PDU: record.PDU})
		default:
			t.skipped(fmt.Errorf("an MBIM message of %d octets is no PDU", len(record.PDU)))
		}
	}
}

// isPDU reports whether a TPDU follows the service centre's address, and the whole is no longer than WMS would hand over.
func isPDU(octets []byte) bool {
	const longest = 255
	return len(octets) > 0 && len(octets) > 1+int(octets[0]) && len(octets) <= longest
}
