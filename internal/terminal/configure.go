package terminal

import (
	"fmt"
	"slices"
	"strings"

	"qmitty/charset"
	"qmitty/cms"
	"qmitty/internal/mailbox"
	"qmitty/pdumode"
)

// setService is +CSMS.
func (t *Terminal) setService(a *args) error {
	service := a.number(0, 255, required)
	if err := a.end(); err != nil {
		return err
	}
	if service > 1 {
		return fmt.Errorf("%w: the services are 0 and 1", cms.NotSupported)
	}
	t.settings.Service = service
	return t.answer("1,1,1")
}

func (t *Terminal) readService(*args) error { return t.answer("%d,1,1,1", t.settings.Service) }

// setStores is +CPMS.
func (t *Terminal) setStores(a *args) error {
	stores := t.settings.Stores
	for role := range stores {
		if role > forReading && !a.has() {
			a.next()
			continue
		}
		stores[role] = mailbox.Store(strings.ToUpper(a.text()))
		if !slices.Contains(mailbox.Stores, stores[role]) {
			a.fail("names no store")
		}
	}
	if err := a.end(); err != nil {
		return err
	}
	for role, store := range stores {
		if store != "" && !slices.Contains(storesFor(role), store) {
			return fmt.Errorf("%w: %s is only for reading", cms.NotAllowed, store)
		}
	}
	usage, err := t.usage(stores, false)
	if err != nil {
		return err
	}
	if t.settings.Stores = stores; len(a.params) > forArrivals {
		t.Mailbox.SetMemory(stores[forArrivals]) // even unchanged, as another port may have changed it
	}
	t.apply()
	t.noteChoice(stores[forReading])
	return t.answer("%s", usage)
}

func (t *Terminal) readStores(*args) error {
	usage, err := t.usage(t.settings.Stores, true)
	if err != nil {
		return err
	}
	return t.answer("%s", usage)
}

func (t *Terminal) usage(stores [3]mailbox.Store, named bool) (string, error) {
	var fields []string
	counted := map[mailbox.Store]string{}
	for _, store := range stores {
		store = t.orDefault(store)
		if counted[store] == "" {
			used, total, err := t.Mailbox.Occupied(store, mailbox.AnyTag)
			if err == nil && total == 0 {
				err = fmt.Errorf("%w: the modem has no %s store", cms.NotSupported, store)
			}
			if err != nil {
				return "", err
			}
			counted[store] = joinNumbers(len(used), total)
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
		return quotedList(slices.DeleteFunc(slices.Clone(storesFor(role)), func(store mailbox.Store) bool {
			return store == mailbox.ME && t.Mailbox.DefaultStore() != mailbox.ME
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
	return t.modem.SetSMSC(address)
}

func (t *Terminal) readSMSC(*args) error {
	address, err := t.modem.SMSC()
	if err != nil {
		return err
	}
	return t.answer("%s", t.view().Address(address))
}

// setParams is +CSMP.
func (t *Terminal) setParams(a *args) error {
	a.wrong = cms.InvalidText
	params := t.settings.Params
	params.First = pdumode.FirstOctet(a.octet(int(params.First)))
	period := a.next()
	params.Protocol = pdumode.ProtocolID(a.octet(int(params.Protocol)))
	params.DCS = pdumode.DCS(a.octet(int(params.DCS)))
	if err := a.end(); err != nil {
		return err
	}
	params, err := params.WithPeriod(period)
	if err != nil {
		return fmt.Errorf("%w: %w", cms.InvalidText, err)
	}
	t.settings.Params = params
	return nil
}

func (t *Terminal) readParams(*args) error { return t.answer("%s", t.settings.Params) }

// setCharset is +CSCS. The name may be written in the set that is in force, as some clients do.
func (t *Terminal) setCharset(a *args) error {
	name := a.textOr(string(charset.IRA))
	set := charset.Set(strings.ToUpper(name))
	if !slices.Contains(charset.Sets(), set) {
		decoded, _, _ := t.settings.Charset.Decode([]byte(name))
		if set = charset.Set(decoded); !slices.Contains(charset.Sets(), set) {
			a.fail("names no character set")
		}
	}
	if err := a.end(); err != nil {
		return err
	}
	t.settings.Charset = set
	return nil
}

func (t *Terminal) readCharset(*args) error  { return t.answer(`"%s"`, t.settings.Charset) }
func (t *Terminal) listCharsets(*args) error { return t.answer("%s", quotedList(charset.Sets())) }
