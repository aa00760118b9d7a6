package simulator

import (
	"errors"
	"strconv"

	"qmitty/internal/options"
	"qmitty/qmibackend/qmi"
)

// requestKind is one message of one service.
type requestKind struct {
	service qmi.Service
	id      qmi.MessageID
}

var qmiServices = map[string]qmi.Service{"CTL": qmi.CTL, "WMS": qmi.WMS, "DMS": qmi.DMS, "NAS": qmi.NAS, "UIM": qmi.UIM, "VOICE": qmi.VOICE}

func defineRefuse(o *options.Set) Action {
	var kind requestKind
	refusal := outcome{failure: qmi.ErrInternal}
	o.Arg("SERVICE", "CTL, WMS, DMS, NAS, UIM or VOICE.", options.Named(&kind.service, qmiServices))
	o.Arg("MESSAGE", "Its id, such as 0x36.", func(value string) error {
		id, err := strconv.ParseUint(value, 0, 16)
		if err != nil {
			return errors.New("give a number up to 0xFFFF")
		}
		kind.id = qmi.MessageID(id)
		return nil
	})
	o.Flag("qmi N", "With this QMI error (3), or 0 to accept it again.", options.Number(&refusal.failure, 0, 0xFFFF))
	o.Switch("no-answer", "Leave it unanswered.", &refusal.silent)
	return changeAction(func(m *Modem) { m.refusals[kind] = refusal })
}
