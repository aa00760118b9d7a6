package simulator

import "qmitty/internal/options"

// Action is a command, parsed. It returns what the command prints.
type Action func(*Modem) (string, error)

// Command is something that 'qmitty ctl' and scripts can do to the modem and its network.
type Command struct {
	Name, Summary string
	// Define declares the command's options, and returns what it does once they are parsed.
	Define func(*options.Set) Action
}

// Commands are all of them, in the order of the help.
var Commands = []Command{
	{Name: "deliver", Summary: "Deliver a text of any length.", Define: defineDeliver},
	{Name: "pdu", Summary: "Deliver raw octets, well-formed or not.", Define: definePDU},
	{Name: "report", Summary: "Deliver a status report.", Define: defineReport},
	{Name: "broadcast", Summary: "Send a cell broadcast.", Define: defineBroadcast},
	{Name: "page", Summary: "Send one raw cell broadcast page.", Define: definePage},
	{Name: "voicemail", Summary: "Say how many voice messages are waiting.", Define: defineVoicemail},
	{Name: "ussd", Summary: "Send a USSD message from the network.", Define: defineUSSD},
	{Name: "ussd-end", Summary: "End the USSD dialogue from the network's side.", Define: noFlags(lockedAction((*Modem).endUSSD))},
	{Name: "balance", Summary: "Set the reply to " + balanceCode + ".", Define: defineBalance},
	{Name: "sent", Summary: "List the last 1000 messages sent, decoded.", Define: defineSent},
	{Name: "inspect", Summary: "Print the modem's clients, routes and stores and the network's counts, as JSON.", Define: noFlags(inspect)},
	{Name: "settle", Summary: "Wait until the host has reconnected, and the network awaits no ack.", Define: noFlags((*Modem).settle)},
	{Name: "retry", Summary: "Try refused deliveries again now.", Define: noFlags(changeAction((*Modem).retry))},
	{Name: "fail", Summary: "Make the next send fail; with no flag, as a temporary delivery failure.", Define: defineFail},
	{Name: "delay", Summary: "Make sends and USSD replies take time.", Define: defineDelay},
	{Name: "reference", Summary: "Set the <mr> of the next message sent.", Define: defineReference},
	{Name: "coverage", Summary: "Lose or regain the network.", Define: defineCoverage},
	{Name: "radio", Summary: "Move to another kind of network.", Define: defineRadio},
	{Name: "operator", Summary: "Change the network's name.", Define: defineOperator},
	{Name: "selection", Summary: "Choose how the modem selects its network, as another program would.", Define: defineSelection},
	{Name: "ims", Summary: "Register with IMS, for messages in a format.", Define: defineIMS},
	{Name: "smsc", Summary: "Change the stored service centre.", Define: defineSMSC},
	{Name: "fill", Summary: "Fill a store with read messages.", Define: defineFill},
	{Name: "spoil", Summary: "Put a message in ME that the firmware cannot read.", Define: noFlags(lockedAction((*Modem).spoil))},
	{Name: "ram-store", Summary: "Make each restart put ME back as it is now.", Define: noFlags(changeAction((*Modem).keepStoreInRAM))},
	{Name: "sim", Summary: "Lock or remove the SIM. Its PIN is 1234 and its PUK 12345678.", Define: defineSIM},
	{Name: "swap", Summary: "Put in another SIM, which holds one unread message.", Define: noFlags(changeAction((*Modem).swapCard))},
	{Name: "power", Summary: "Change the operating mode, as another program would.", Define: definePower},
	{Name: "restart", Summary: "Restart the modem. It forgets its clients, routes and broadcast settings.", Define: defineRestart},
	{Name: "hang", Summary: "Make the modem answer nothing until it is restarted.", Define: noFlags(changeAction((*Modem).hang))},
	{Name: "refuse", Summary: "Make the firmware refuse one kind of QMI request.", Define: defineRefuse},
	{Name: "revoke", Summary: "Withdraw every WMS client id.", Define: noFlags(changeAction((*Modem).revoke))},
	{Name: "unplug", Summary: "Unplug the modem.", Define: noFlags(lockedAction((*Modem).unplug))},
	{Name: "plug", Summary: "Plug it in again.", Define: noFlags(lockedAction((*Modem).replug))},
	{Name: "mbim-open", Summary: "Open the MBIM modem, as another program would.", Define: noFlags(mbimAction((*Modem).openForAnother))},
	{Name: "mbim-close", Summary: "Close it without notice, as a suspend can.", Define: noFlags(mbimAction((*Modem).closeFunction))},
	{Name: "mbim-garbage", Summary: "Send AT text and broken MBIM messages.", Define: noFlags(mbimAction((*Modem).emitGarbage))},
	{Name: "mbim-fragment", Summary: "Cut the MBIM modem's messages into short fragments.", Define: defineFragment},
}

func noFlags(action Action) func(*options.Set) Action {
	return func(*options.Set) Action { return action }
}

// lockedAction makes an action that runs a change with the lock held, and then delivers whatever has become deliverable.
func lockedAction(change func(*Modem) error) Action {
	return func(m *Modem) (string, error) {
		m.mu.Lock()
		defer m.mu.Unlock()
		defer m.deliverNext()
		return "", change(m)
	}
}

// changeAction is [lockedAction] for a change that cannot fail.
func changeAction(change func(*Modem)) Action {
	return lockedAction(func(m *Modem) error {
		change(m)
		return nil
	})
}
