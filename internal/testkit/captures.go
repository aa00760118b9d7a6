package testkit

import "testing"

// Capture is a QMUX frame from a real modem's log.
type Capture struct {
	Service, Message, Kind, Hex string
	ID                          string `json:"message_id"`
	Meaning                     struct {
		Client, Transaction int
		TLVs                []struct{ Type, Hex string }
	}
}

// Captures returns the captured frames of one QMI message and kind, such as a request or a response.
// If message is empty, it returns them all.
func Captures(t testing.TB, message, kind string) (found []Capture) {
	t.Helper()
	for _, c := range Vectors[Capture](t, "qmi-captures.json") {
		if message == "" || c.Message == message && c.Kind == kind {
			found = append(found, c)
		}
	}
	if len(found) == 0 {
		t.Fatalf("there is no capture of a %s %s", message, kind)
	}
	return found
}
