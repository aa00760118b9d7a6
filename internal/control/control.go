// Package control carries the commands of 'qmitty ctl' to a running qmitty, over a
// Unix socket that only its owner can use. It does not know what they mean.
package control

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"time"

	"qmitty/internal/claim"
)

const (
	// maxRequest is above the longest text that can be delivered.
	maxRequest = 1 << 20
	patience   = time.Minute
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

// answer drops its own errors: they mean that the asker has gone, and nobody is left to tell.
func answer(conn net.Conn, handle Handler) {
	defer conn.Close()
	if conn.SetDeadline(time.Now().Add(patience)) != nil {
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
	_ = json.NewEncoder(conn).Encode(reply)
}

// Remote returns a handler that passes requests to a socket.
func Remote(path string) Handler {
	return func(request []string) (string, error) {
		conn, err := claim.Dial(path)
		if err != nil {
			return "", fmt.Errorf("no qmitty answers at %s (%w); be its user, and give its --state-dir or --control",
				path, errors.Unwrap(err))
		}
		defer conn.Close()
		return ask(conn, request)
	}
}

func ask(conn net.Conn, request []string) (string, error) {
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return "", err
	}
	if err := json.NewEncoder(conn).Encode(request); err != nil {
		return "", err
	}
	var reply response
	if err := json.NewDecoder(conn).Decode(&reply); err != nil {
		return "", err
	}
	if reply.Error != "" {
		return reply.Output, errors.New(reply.Error)
	}
	return reply.Output, nil
}
