package dms

import "cmp"

// Tries returns how many wrong tries the first PIN and its PUK have left.
func (c Client) Tries() (pin, puk uint8, err error) {
	f, err := c.Ask(GetPINStatus, 0x11)
	f.U8() // the PIN's state
	pin = f.U8()
	puk = f.U8()
	return pin, puk, cmp.Or(err, f.Err())
}
