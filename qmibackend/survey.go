package qmibackend

import (
	"context"

	"qmitty/qmibackend/dms"
	"qmitty/qmibackend/nas"
	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/uim"
	"qmitty/qmibackend/wms"
)

// Survey asks the modem every question about its identity, SIM, network and
// capabilities that this package ever asks, in its old form and its new. It changes
// nothing. The answers, refusals and silences are for [Config.Traffic] to see.
func (b *Backend) Survey(ctx context.Context) error {
	return b.do(func(s *session) error {
		for _, question := range s.questions(ctx) {
			question()
			if err := ctx.Err(); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *clients) questions(ctx context.Context) (questions []func()) {
	plain := func(client qmi.Client, ids ...qmi.MessageID) {
		for _, id := range ids {
			questions = append(questions, func() { _, _ = client.CallWithin(ctx, qmi.Timeout, id) })
		}
	}
	plain(c.link.Control(), qmi.GetVersionInfo)
	plain(c.dms.Client, dms.GetManufacturer, dms.GetModel, dms.GetRevision, dms.GetMSISDN, dms.GetIDs,
		dms.GetOperatingMode, dms.GetPINStatus, dms.GetICCID, dms.GetIMSI)
	plain(c.nas.Client, nas.ServingSystem, nas.GetSystemInfo, nas.GetSignalInfo, nas.GetSignalStrength, nas.GetSelectionPreference)
	plain(c.uim.Client, uim.GetCardStatus)
	plain(c.wms.Client, wms.GetMessageProtocol, wms.GetRoutes, wms.GetSMSCAddress, wms.GetDomainPref,
		wms.GetIndicationRegister, wms.GetTransportLayerInfo, wms.GetTransportRegInfo, wms.GetServiceReadyStatus)
	questions = append(questions, func() { _, _ = c.uim.ICCID() }, func() { _, _ = c.uim.IMSI() })
	for _, storage := range []wms.Storage{wms.NV, wms.SIM} {
		for _, mode := range c.modes {
			bank := wms.Bank{Storage: storage, Mode: mode}
			questions = append(questions, func() { _, _ = c.wms.Capacity(bank) }, func() { _, _ = c.wms.List(bank) })
		}
	}
	return questions
}
