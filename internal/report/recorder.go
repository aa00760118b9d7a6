package report

import (
	"sync"
	"time"

	"qmitty/qmibackend/qmi"
)

// These bound a recording by its frames and by its size. An examination takes some 150 frames and 5 KiB.
const (
	maxFrames = 8192
	maxOctets = 512 << 10
)

// Recording is the frames of one run, with placeholders for all that is not known to be harmless.
type Recording struct {
	Frames []Frame
	// Omitted counts the frames after those that fit.
	Omitted int
}

// Recorder records QMI messages between Start and Stop. It never holds a secret:
// each message is redacted as it passes. The zero value is stopped.
type Recorder struct {
	mu        sync.Mutex
	recording *Recording
	started   time.Time
	octets    int
}

// Start begins a new recording.
func (r *Recorder) Start() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.recording = &Recording{}
	r.started = time.Now()
	r.octets = 0
}

// Record records one message, if a recording is running. It serves as a [qmibackend.Config.Traffic].
func (r *Recorder) Record(m qmi.Message) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.recording == nil {
		return
	}
	frame := Frame{Time: time.Since(r.started), Octets: redact(m).Encode()}
	r.octets += len(frame.Octets)
	if r.octets > maxOctets || len(r.recording.Frames) == maxFrames {
		r.recording.Omitted++
		return
	}
	r.recording.Frames = append(r.recording.Frames, frame)
}

// Stop ends the recording, if there is one, and returns it.
func (r *Recorder) Stop() Recording {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.recording == nil {
		return Recording{}
	}
	recording := *r.recording
	r.recording = nil
	return recording
}
