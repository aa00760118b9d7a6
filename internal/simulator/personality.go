package simulator

import (
	"maps"
	"slices"

	"qmitty/qmibackend/qmi"
	"qmitty/qmibackend/wms"
)

// personality is a firmware's set of protocols and quirks.
type personality struct {
	modes []wms.Mode
	// noSendID leaves the id out of a send's response.
	noSendID bool
	// routesIgnored accepts any routes and stores everything all the same.
	routesIgnored bool
	// old has no UIM service, no newer NAS messages and no later WMS or VOICE ones.
	old bool
	// refusesCDMA claims both protocols and fails every CDMA request. It also
	// starts with class 0 on transfer-and-ack. An EG25 does both.
	refusesCDMA bool
	// readingMarks marks a message as read when it is read.
	readingMarks bool
	noNV         bool
	// noVoice has no VOICE service, and so no USSD.
	noVoice bool
	// phone follows the frames of an MSM8916. It boots off the air with its USIM inactive,
	// has two slots and calls an empty one faulty, and answers error 74 until it has service.
	// Like another phone, it cannot send without the IMS flag where there is no circuit service.
	phone bool
	// fccRefusal, unless zero, is the error with which an FCC-locked module refuses to go online. The command 'power' sets it.
	fccRefusal qmi.Error

	// mbim puts the modem in MBIM mode, whatever the configuration says. The quirks that follow show only there.
	mbim bool
	// noWMSIndications drops the WMS indications inside MBIM, and noNativeIndications those of MBIM's own SMS service.
	noWMSIndications, noNativeIndications bool
	// noTunnel offers no QMI, like the modems of Intel and MediaTek.
	noTunnel bool
}

var (
	only3GPP      = []wms.Mode{wms.Mode3GPP}
	bothProtocols = []wms.Mode{wms.Mode3GPP, wms.ModeCDMA}
	personalities = map[string]personality{
		"standard":       {modes: only3GPP},
		"no-send-id":     {modes: only3GPP, noSendID: true},
		"routes-ignored": {modes: only3GPP, routesIgnored: true},
		"no-uim":         {modes: only3GPP, old: true},
		"no-nv":          {modes: only3GPP, noNV: true},
		"no-voice":       {modes: only3GPP, noVoice: true},
		"reading-marks":  {modes: only3GPP, readingMarks: true},
		"phone":          {modes: only3GPP, phone: true},
		"cdma-refused":   {modes: bothProtocols, refusesCDMA: true},
		"cdma":           {modes: []wms.Mode{wms.ModeCDMA}},
		"mbim":           {modes: only3GPP, mbim: true},
		"mbim-wms":       {modes: only3GPP, mbim: true, noNativeIndications: true},
		"mbim-native":    {modes: only3GPP, mbim: true, noWMSIndications: true},
		"mbim-no-qmi":    {modes: only3GPP, mbim: true, noTunnel: true},
		"dual":           {modes: bothProtocols},
	}
)

// Personalities names the firmwares that can be simulated.
func Personalities() []string { return slices.Sorted(maps.Keys(personalities)) }

// QMIPersonalities names those that speak bare QMI, unless they are told otherwise.
func QMIPersonalities() []string {
	return slices.DeleteFunc(Personalities(), func(name string) bool { return personalities[name].mbim })
}

func (p personality) has(mode wms.Mode) bool { return slices.Contains(p.modes, mode) }
