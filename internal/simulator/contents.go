package simulator

import "qmitty/qmibackend/wms"

// Held is a message in one of the modem's stores.
type Held struct {
	wms.Bank
	Index wms.Index
	Tag   wms.Tag
	Raw   wms.Raw
}

// Contents returns what the stores hold, in no order. It is for checking a host's idea of them.
func (m *Modem) Contents() (all []Held) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for bank, slots := range m.banks {
		for index, s := range slots {
			if s != nil {
				all = append(all, Held{Bank: bank, Index: wms.Index(index), Tag: s.tag, Raw: s.raw})
			}
		}
	}
	return all
}
