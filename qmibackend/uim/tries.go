package uim

import "qmitty/qmibackend/qmi"

// Tries returns how many wrong tries the first PIN and its PUK have left.
func (c Client) Tries() (pin, puk uint8, err error) {
	status, err := c.cardStatus()
	if err != nil {
		return 0, 0, err
	}
	_, app, found := status.application(c.Secondary)
	if !found {
		return 0, 0, qmi.ErrUIMUninitialized
	}
	return app.pinTries, app.pukTries, nil
}
