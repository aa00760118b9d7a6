package tunnel

import (
	"bytes"
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"qmitty/internal/mbim"
	"qmitty/qmibackend/internal/link"
	"qmitty/qmibackend/qmi"
)

var (
	send     = qmi.Message{Service: qmi.WMS, Client: 1, Transaction: 1, ID: 0x20, TLVs: qmi.TLVs{qmi.NewTLV(1, make([]byte, 600)...)}}
	list     = qmi.Message{Service: qmi.WMS, Client: 1, Transaction: 2, ID: 0x31}
	versions = qmi.Message{Service: qmi.CTL, Transaction: 3, ID: qmi.GetVersionInfo}
)

func servicesIn(subscription mbim.Message) (services []mbim.Service) {
	entries, _ := mbim.DecodeSubscribeList(subscription.Buffer)
	for _, entry := range entries {
		services = append(services, entry.Service)
	}
	return services
}

func TestTheSubscriptionKeepsTheStandardServicesThatTheModemHas(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.request(send)
		got := servicesIn(r.setUp())
		if !slices.Equal(got, []mbim.Service{mbim.BasicConnect, mbim.SMS, mbim.QMI, mbim.USSD}) {
			r.Errorf("subscribed to %v", got)
		}
		r.answer(send)
	})
}

func TestAnUnansweredOpenIsRepeatedOnlyIfTheModemIsStillClosed(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.sayClosed(r.expect(mbim.DeviceCaps))
		r.expectOpen()
		time.Sleep(qmi.Timeout)
		query := r.expect(mbim.DeviceCaps)
		r.say(mbim.Message{Type: mbim.TypeOpenDone, Transaction: query.Transaction}) // as a Huawei EM820W does
		r.expectSilence()
		r.say(query.Done(mbim.Success, nil))
		r.expect(mbim.DeviceServices)
	})
}

func TestASlowOpenIsNotRepeated(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.sayClosed(r.expect(mbim.DeviceCaps))
		open := r.expectOpen()
		time.Sleep(qmi.Timeout)
		for range 9 {
			r.sayClosed(r.expect(mbim.DeviceCaps))
			r.expectSilence()
			time.Sleep(time.Second)
		}
		r.say(mbim.Message{Type: mbim.TypeOpenDone, Transaction: open.Transaction})
		r.setUp()

		// That OPEN is over, so a modem that closes now is opened at once.
		r.request(list)
		r.sayClosed(r.expect(mbim.QMIMessage))
		r.sayClosed(r.expect(mbim.SubscribeList))
		r.expectOpen()
	})
}

func TestALostOpenIsRepeatedAfter15Seconds(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.sayClosed(r.expect(mbim.DeviceCaps))
		r.expectOpen()
		time.Sleep(qmi.Timeout)
		for range 10 {
			r.sayClosed(r.expect(mbim.DeviceCaps))
			time.Sleep(time.Second)
		}
		r.sayClosed(r.expect(mbim.DeviceCaps))
		r.expectOpen()
	})
}

func TestAnOpenWhoseReplyAnotherProgramTookIsNotWaitedFor(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.sayClosed(r.expect(mbim.DeviceCaps))
		r.expectOpen()
		r.others.Set(true) // mbimcli, which closes the modem as it ends
		r.others.Set(false)
		r.sayClosed(r.expect(mbim.DeviceCaps))
		r.expectOpen()
	})
}

func TestABusyModemIsAskedForTheSubscriptionAgain(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.grant(mbim.DeviceCaps)
		r.offer(mbim.BasicConnect, mbim.SMS, mbim.QMI)
		for _, status := range []mbim.Status{mbim.Busy, mbim.NotInitialized} {
			r.say(r.expect(mbim.SubscribeList).Done(status, nil))
			r.request(list)
			r.answer(list)
			time.Sleep(5 * time.Second)
		}
		r.grant(mbim.SubscribeList)
		time.Sleep(time.Hour)
	})
}

func TestAModemThatListsNoServicesKeepsTheStandardOnesThatItAccepts(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.grant(mbim.DeviceCaps)
		r.say(r.expect(mbim.DeviceServices).Done(mbim.Busy, nil))
		for {
			command := r.expect(mbim.SubscribeList)
			services := servicesIn(command)
			if slices.Contains(services, mbim.Phonebook) {
				r.say(command.Done(mbim.InvalidServiceOperation, nil))
				continue
			}
			if !slices.Equal(services, []mbim.Service{mbim.BasicConnect, mbim.SMS, mbim.QMI, mbim.USSD}) {
				r.Errorf("subscribed to %v", services)
			}
			return
		}
	})
}

func TestAModemThatStaysClosedGetsOneOpen(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.sayClosed(r.expect(mbim.DeviceCaps))
		r.grantOpen()
		r.sayClosed(r.expect(mbim.DeviceCaps))
		if err := r.Err(); err == nil || !strings.Contains(err.Error(), "stays closed") {
			r.Errorf("got %v", err)
		}
	})
}

func TestRequestsThatAClosedModemRefusedAreWrittenAgainInOrder(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.setUp()
		r.request(send)
		r.request(list)
		first := r.expect(mbim.QMIMessage)
		second := r.expect(mbim.QMIMessage)
		r.sayClosed(first)
		r.sayClosed(second)
		r.sayClosed(r.expect(mbim.SubscribeList))
		r.grantOpen()
		r.grant(mbim.SubscribeList)
		r.answer(send)
		r.answer(list)
		r.expectNews(link.Reopened)
	})
}

func TestNoOpenFollowsARefusalFromBeforeAnotherProgramCame(t *testing.T) {
	withRig(t, "", func(r *rig) {
		query := r.expect(mbim.DeviceCaps)
		r.others.Set(true) // it opens the modem, and connects
		r.sayClosed(query)
		r.expectSilence()
		r.others.Set(false)
		r.setUp()
	})
}

func TestTheSubscriptionIsRenewed(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.setUp()
		r.others.Set(true)
		r.request(list)
		r.expectSilence()
		r.others.Set(false)
		r.grant(mbim.SubscribeList)
		r.answer(list)

		allocate := qmi.Message{Service: qmi.CTL, Transaction: 4, ID: qmi.AllocateClient, TLVs: qmi.TLVs{qmi.NewTLV(1, byte(qmi.WMS))}}
		r.request(allocate)
		r.say(r.expect(mbim.SubscribeList).Done(mbim.InvalidServiceOperation, nil))
		r.answer(allocate)
	})
}

func TestARequestThatHasWaitedTooLongIsNotWritten(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.setUp()
		r.others.Set(true)
		r.request(send)
		time.Sleep(time.Minute)
		r.others.Set(false)
		r.grant(mbim.SubscribeList)
		r.expectResult(send, qmi.ErrDeviceNotReady)
	})
}

func TestASyncNeverReachesTheModem(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.setUp()
		request := qmi.Message{Service: qmi.CTL, Transaction: 9, ID: qmi.Sync}
		r.request(request)
		r.expectResult(request, qmi.ErrNotSupported)
	})
}

func TestAFailureWithoutAResponseIsAnsweredAtOnce(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.setUp()
		for status, want := range map[mbim.Status]error{mbim.Failure: qmi.ErrInternal, mbim.Busy: qmi.ErrDeviceNotReady} {
			r.request(send)
			r.say(r.expect(mbim.QMIMessage).Done(status, nil))
			r.expectResult(send, want)
		}
		r.request(send)
		response := send
		response.Kind = qmi.Response
		response.TLVs = qmi.TLVs{qmi.Result(qmi.ErrCauseCode)}
		r.say(r.expect(mbim.QMIMessage).Done(mbim.Failure, append(response.Encode(), 0, 0)))
		r.expectResult(send, qmi.ErrCauseCode)
		if len(r.read) > 0 {
			r.Error("one request had two responses")
		}
	})
}

func TestAModemWithoutATunnel(t *testing.T) {
	for name, play := range map[string]func(*rig){
		"that says so": func(r *rig) { r.offer(mbim.BasicConnect, mbim.SMS) },
		"that lists no services": func(r *rig) {
			r.say(r.expect(mbim.DeviceServices).Done(mbim.NotSupported, nil))
			for range 4 { // each list names one service fewer
				r.say(r.expect(mbim.SubscribeList).Done(mbim.InvalidServiceOperation, nil))
			}
			r.request(versions)
			r.say(r.expect(mbim.QMIMessage).Done(mbim.NotSupported, nil))
		},
	} {
		withRig(t, "", func(r *rig) {
			r.grant(mbim.DeviceCaps)
			play(r)
			if _, err := r.Read(make([]byte, 1)); !errors.Is(err, ErrNoQMI) {
				r.Errorf("%s: %v", name, err)
			}
		})
	}
}

func TestBehindTheProxyAClosedModemEndsTheTunnel(t *testing.T) {
	withRig(t, "/dev/cdc-wdm0", func(r *rig) {
		r.grant(mbim.ProxyConfig)
		r.setUp()
		r.request(send)
		r.sayClosed(r.expect(mbim.QMIMessage))
		r.expectResult(send, qmi.ErrInvalidClientID)
		r.request(versions)
		r.sayClosed(r.expect(mbim.QMIMessage))
		if !errors.Is(r.Err(), errClosedBehindProxy) {
			r.Error(r.Err())
		}
	})
	withRig(t, "/dev/cdc-wdm0", func(r *rig) {
		r.grant(mbim.ProxyConfig)
		r.sayClosed(r.expect(mbim.DeviceCaps))
		if !errors.Is(r.Err(), errProxyStuck) {
			r.Error(r.Err())
		}
	})
}

func TestNativeIndications(t *testing.T) {
	withRig(t, "", func(r *rig) {
		r.setUp()
		indicate := func(command mbim.Command, buffer []byte) {
			r.say(mbim.Message{Type: mbim.TypeIndication, Command: command, Buffer: buffer})
		}
		indicate(mbim.SMSStoreStatus, mbim.StoreStatus{Flags: mbim.StoreFull | mbim.NewMessage, Index: 7}.Encode())
		r.expectNews(link.StoresChanged)

		pdu := []byte{0, 4, 0, 0x91, 0, 0x10}
		indicate(mbim.SMSRead, mbim.EncodeRecords([]mbim.Record{{Index: 3, PDU: pdu}, {PDU: pdu}, {PDU: []byte{9, 1}}}))
		r.expectNews(link.StoresChanged)
		if got := r.expectNews(link.UnstoredMessage).PDU; !bytes.Equal(got, pdu) {
			r.Errorf("got %x", got)
		}
		r.expectNews(link.InputSkipped)

		indicate(mbim.QMIMessage, []byte("no frame"))
		r.expectNews(link.InputSkipped)
		indicate(mbim.RegisterState, nil)
		r.expectNews(link.NetworkChanged)
		indicate(mbim.SubscriberReady, nil)
		r.expectNews(link.SIMChanged)
	})
}

func TestTheIoctlIsThatOfCDCWDM(t *testing.T) {
	var want uint32 = 0x800248A0
	if strings.HasPrefix(runtime.GOARCH, "mips") || strings.HasPrefix(runtime.GOARCH, "ppc") {
		want = 0x400248A0
	}
	if wdmMaxCommand != want {
		t.Errorf("got %#x", uint32(wdmMaxCommand))
	}
}
