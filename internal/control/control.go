// Package control carries the commands of 'qmitty ctl' to a running qmitty, over a
// Unix socket that only its owner can use. It does not know what they mean.
package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"qmitty/internal/claim"
)

const (
	// maxRequest is above the longest text that can be delivered.
	maxRequest = 1 << 20
	// Timeout bounds the reading of a request, the writing of an answer, and the usual wait for one.
	Timeout = time.Minute
)

// Handler runs the words of a command and returns what it prints.
type Handler func(words []string) (string, error)

type response struct{ Output, Error string }

// SocketIn returns the path of the socket in a daemon's state folder.
func SocketIn(stateDir string) string { return filepath.Join(stateDir, "control") }

// Serve answers requests on a socket until stop is called.
func Serve(path string, handle Handler) (stop func(), err error) {
	return claim.ServePrivately(path, func(conn *net.UnixConn) { answer(conn, handle) })
}

// answer ignores its own errors, because they mean that the client has gone.
func answer(conn net.Conn, handle Handler) {
	defer conn.Close()
	if conn.SetReadDeadline(time.Now().Add(Timeout)) != nil {
		return
	}
	var request []string
	var reply response
	err := json.NewDecoder(io.LimitReader(conn, maxRequest)).Decode(&request)
	if err == nil {
		reply.Output, err = handle(request)
	}
	if err != nil {
		reply.Error = err.Error()
	}
	if conn.SetWriteDeadline(time.Now().Add(Timeout)) == nil {
		_ = json.NewEncoder(conn).Encode(reply)
	}
}

// ErrNoAnswer marks a request that a qmitty has received but not answered, so that its outcome is unknown.
var ErrNoAnswer = errors.New("qmitty did not answer")

// Remote returns a handler that passes requests to a socket, and waits [Timeout] for each answer.
func Remote(path string) Handler { return RemoteWithin(path, Timeout) }

// RemoteWithin is Remote with another timeout.
func RemoteWithin(path string, timeout time.Duration) Handler {
	return func(request []string) (string, error) {
		conn, err := claim.Dial(path)
		if err != nil {
			return "", explainDialError(path, err)
		}
		defer conn.Close()
		if err := conn.SetDeadline(time.Now().Add(timeout)); err != nil {
			return "", err
		}
		return ask(conn, request)
	}
}

func explainDialError(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("this user may not open %s; run the command as root, or as the daemon's user", path)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("qmitty is not running: nothing listens at %s; start it with 'qmitty serve', "+
			"or give the --state-dir of one that runs", path)
	}
	return fmt.Errorf("cannot reach qmitty at %s: %w", path, errors.Unwrap(err))
}

func ask(conn net.Conn, request []string) (string, error) {
	if err := json.NewEncoder(conn).Encode(request); err != nil {
		return "", err
	}
	var reply response
	err := json.NewDecoder(conn).Decode(&reply)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "", fmt.Errorf("%w in time", ErrNoAnswer)
	case err != nil:
		return "", fmt.Errorf("%w, and may have stopped (%w)", ErrNoAnswer, err)
	case reply.Error != "":
		return reply.Output, errors.New(reply.Error)
	}
	return reply.Output, nil
}
