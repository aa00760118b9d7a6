package tests

import (
	"testing"

	"qmitty/internal/simulator"
)

func firstMBIMModem(t *testing.T, wdm string, flags ...string) *mbimUSBModem {
	loadUSB(t, wdm)
	return newMBIMModem(t, 0, usualTransfer, flags...)
}

// The gadget is proved without the daemon.
func TestKernelMBIMServesLibmbim(t *testing.T) {
	inGuest(t, func(t *testing.T) {
		modem := firstMBIMModem(t, plainWDM)
		modem.ctl("mbim-fragment", "64")
		for range 2 {
			contains(t, succeed(t, mbimcli(t, modem.node(), "--query-device-caps")), "Device ID: '004999010640000'")
			contains(t, succeed(t, qmicliOverMBIM(t, modem.node(), "--wms-get-routes")), "Got 6 SMS routes")
			modem.unplug()
			modem.plug()
		}
		modem.counted(simulator.MBIMCounts{Opens: 4, Closes: 4})
	})
}
