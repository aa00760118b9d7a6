package qmibackend_test

import (
	"fmt"
	"strings"
	"testing"

	"qmitty/qmibackend"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// imsFlags lists TLV 0x13 of each send since the last call, with "-" where there was none.
func (r *rig) imsFlags() string {
	r.mu.Lock()
	var flags []string
	for _, request := range r.requests {
		flag := request.TLVs.Get(0x13)
		switch {
		case request.Service != qmi.WMS || request.ID != wms.RawSend:
		case flag.Present():
			flags = append(flags, fmt.Sprint(flag.U8()))
		default:
			flags = append(flags, "-")
		}
	}
	r.mu.Unlock()
	r.askedSince(0, 0)
	return strings.Join(flags, " ")
}

func TestTheIMSFlagIsSetWhenNothingElseWorks(t *testing.T) {
	withModem(t, "standard", func(r *rig) {
		r.start(qmibackend.Config{})
		r.WatchNetwork(false)
		for _, step := range []struct{ change, flag string }{
			{"coverage on", "-"}, {"ims 3gpp", "-"}, {"coverage packet-only", "1"}, {"restart", "1"},
			{"coverage on", "-"}, {"coverage packet-only", "1"}, {"ims off", "-"},
		} {
			r.ctl(step.change)
			r.pass(reconnection)
			want(r, "requests after "+step.change, r.cost(func() { r.must(r.send()) }), 1)
			want(r, "the flag after "+step.change, r.imsFlags(), step.flag)
		}
		want(r, "watchers without IMS", r.modem.Inspect().NetworkWatchers, 0)
	})
}

func TestTheEndOfCircuitServiceIsNoticedWithoutWordFromIMS(t *testing.T) {
	withModem(t, "phone", func(r *rig) {
		r.ctl("ims 3gpp")
		r.start(qmibackend.Config{})
		r.WatchNetwork(false)
		r.pass(reconnection)
		r.setQuirk(func(m qmi.Message) []qmi.Message {
			if m.Service == qmi.WMS && m.ID == wms.TransportRegInfoInd {
				return nil
			}
			return []qmi.Message{m}
		})
		r.ctl("coverage packet-only")
		r.must(r.send())
	})
}

func TestASendGoesAgainWithoutTheIMSFlagOnlyAfterError70(t *testing.T) {
	for name, c := range map[string]struct {
		ims     wms.IMS
		failure treatment
		flags   string
	}{
		"error 70":                {failure: refusal(qmi.ErrInvalidOperation), flags: "1 -"},
		"error 56":                {failure: refusal(qmi.ErrDeliveryFailure), flags: "1"},
		"error 53":                {failure: refusal(qmi.ErrNetworkNotReady), flags: "1"},
		"no answer":               {failure: treatment{lost: true}, flags: "1"},
		"the user wants the flag": {failure: refusal(qmi.ErrInvalidOperation), ims: wms.IMSYes, flags: "1"},
		"the user forbids IMS":    {failure: refusal(qmi.ErrInvalidOperation), ims: wms.IMSNo, flags: "0"},
	} {
		t.Run(name, func(t *testing.T) {
			withModem(t, "standard", func(r *rig) {
				r.ctl("ims 3gpp")
				r.ctl("coverage packet-only")
				r.start(qmibackend.Config{IMS: c.ims})
				r.intercept(qmi.WMS, wms.RawSend, func(request qmi.TLVs) treatment {
					if request.Get(0x13).Present() {
						return c.failure
					}
					return treatment{}
				})
				want(r, "sent", r.send() == nil, c.flags == "1 -")
				want(r, "flags", r.imsFlags(), c.flags)
			})
		})
	}
}
