package terminal

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/charset"
	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/internal/sms"
)

// setService is +CSMS.
func (t *Terminal) setService(a *args) error {
	if err := t.settings.setService(a); err != nil {
		return err
	}
	return t.answer("1,1,1")
}

func (t *Terminal) readService(*args) error { return t.answer("%d,1,1,1", t.settings.Service) }

// setStores is +CPMS.
func (t *Terminal) setStores(a *args) error {
	chosen := t.settings
	if err := chosen.setStores(a); err != nil {
		return err
	}
	stores := chosen.Stores
	usage, err := t.usage(stores, false)
	if err != nil {
		return err
	}
	t.settings.Stores = stores
	if len(a.params) > forArrivals {
		t.Mailbox.SetMemory(stores[forArrivals]) // even unchanged, as another port may have changed it
	}
	t.apply()
	t.noteStoreChoice(stores[forReading])
	t.suggestStore()
	return t.answer("%s", usage)
}

func (t *Terminal) readStores(*args) error {
	t.notePoll()
	usage, err := t.usage(t.settings.Stores, true)
	if err != nil {
		return err
	}
	return t.answer("%s", usage)
}

// usage returns the fields of +CPMS's answer: the used and total slots of each store, after its name if named is set.
func (t *Terminal) usage(stores [3]sms.Store, named bool) (string, error) {
	var fields []string
	counted := map[sms.Store]string{}
	for _, store := range stores {
		store = t.orDefault(store)
		if counted[store] == "" {
			used, total, err := t.Mailbox.Usage(store, mailbox.AnyTag)
			if err == nil && total == 0 {
				err = fmt.Errorf("%w: the modem has no %s store", cms.NotSupported, store)
			}
			if err != nil {
				return "", err
			}
			counted[store] = joinNumbers(used-len(t.hiddenIndexes(store)), total)
		}
		if named {
			fields = append(fields, `"`+string(store)+`"`)
		}
		fields = append(fields, counted[store])
	}
	return strings.Join(fields, ","), nil
}

func (t *Terminal) listStores(*args) error {
	offered := func(role int) string {
		return quotedList(slices.DeleteFunc(slices.Clone(storesFor(role)), func(store sms.Store) bool {
			return store == sms.ME && t.Mailbox.DefaultStore() != sms.ME
		}))
	}
	return t.answer("%s,%s,%s", offered(forReading), offered(forWriting), offered(forArrivals))
}

// setSMSC is +CSCA.
func (t *Terminal) setSMSC(a *args) error {
	address := a.address(t.settings.Charset, false)
	if address.Type.Alphanumeric() {
		a.fail("is not the type of a number")
	}
	if err := a.end(); err != nil {
		return err
	}
	return t.Mailbox.Centres.SetStored(address)
}

func (t *Terminal) readParams(*args) error { return t.answer("%s", t.settings.Params) }

func (t *Terminal) readCharset(*args) error  { return t.answer(`"%s"`, t.settings.Charset) }
func (t *Terminal) listCharsets(*args) error { return t.answer("%s", quotedList(charset.Sets())) }
