package mbim

import "time"

// ServiceCIDs names some commands of one service.
type ServiceCIDs struct {
	Service Service
	CIDs    []CID
}

// encode returns the service's UUID, the fields given, the number of CIDs, and the CIDs.
func (s ServiceCIDs) encode(between ...uint32) []byte {
	octets := appendWords(s.Service[:], between...)
	octets = appendWords(octets, uint32(len(s.CIDs)))
	for _, cid := range s.CIDs {
		octets = appendWords(octets, uint32(cid))
	}
	return octets
}

// EncodeSubscribeList returns the buffer of [SubscribeList], which replaces the
// modem's list of the indications to send. A service without CIDs means all of them.
func EncodeSubscribeList(list []ServiceCIDs) []byte {
	var elements [][]byte
	for _, entry := range list {
		elements = append(elements, entry.encode())
	}
	return Structure([]uint32{uint32(len(list))}, elements)
}

// DecodeSubscribeList reads the buffer of [SubscribeList] or of its reply.
func DecodeSubscribeList(buffer []byte) (list []ServiceCIDs, err error) {
	fields := newDecoder(buffer)
	fields.each(fields.word(), func(entry *decoder) {
		service := entry.service()
		list = append(list, ServiceCIDs{Service: service, CIDs: entry.cids()})
	})
	return list, fields.err()
}

// EncodeDeviceServices returns the reply to [DeviceServices], of a modem without data streams.
func EncodeDeviceServices(list []ServiceCIDs) []byte {
	var elements [][]byte
	for _, entry := range list {
		elements = append(elements, entry.encode(0, 0))
	}
	return Structure([]uint32{uint32(len(list)), 0}, elements)
}

// DecodeDeviceServices reads the reply to [DeviceServices].
func DecodeDeviceServices(buffer []byte) (list []ServiceCIDs, err error) {
	fields := newDecoder(buffer)
	count := fields.word()
	fields.word() // how many data streams the modem can have
	fields.each(count, func(entry *decoder) {
		service := entry.service()
		entry.take(8) // two fields about the service's data streams
		list = append(list, ServiceCIDs{Service: service, CIDs: entry.cids()})
	})
	return list, fields.err()
}

// EncodeProxyConfig returns the buffer of [ProxyConfig], which asks mbim-proxy
// for a device and says how long it may take to open it.
func EncodeProxyConfig(path string, timeout time.Duration) []byte {
	return Structure(nil, [][]byte{String(path)}, uint32(timeout/time.Second))
}

// DecodeProxyConfig reads the buffer of [ProxyConfig].
func DecodeProxyConfig(buffer []byte) (path string, timeout time.Duration, err error) {
	fields := newDecoder(buffer)
	path = fields.text()
	timeout = time.Duration(fields.word()) * time.Second
	return path, timeout, fields.err()
}
