package qmibackend

import "qmitty/qmibackend/qmi"

// client returns the session's client of a service that it takes only on first use.
func (s *session) client(service qmi.Service) (qmi.Client, error) {
	if id, held := s.heldClients()[service]; held {
		return s.conn.Client(service, id), nil
	}
	client, err := s.conn.Allocate(service)
	if err != nil {
		return qmi.Client{}, err
	}
	s.mu.Lock()
	s.held[service] = client.ID
	s.mu.Unlock()
	s.saveLease(&Lease{})
	return client, nil
}
