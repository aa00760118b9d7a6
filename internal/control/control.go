// Package control carries the commands of 'qmitty ctl' to a running daemon or
// simulated modem, over a Unix socket that only its owner can use.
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
	"qmitty/internal/options"
	"qmitty/internal/simulator"
)

const (
	// maxRequest is above the longest text that can be delivered.
	maxRequest = 1 << 20
	patience   = time.Minute
)

// Handler runs the words of a command and returns what it prints.
type Handler func(words []string) (string, error)

// Define declares the options of one of the simulated modem's commands.
func Define(name string) (*options.Set, simulator.Action, error) {
	for _, command := range simulator.Commands {
		if command.Name == name {
			set := options.New("qmitty ctl "+name, command.Summary)
			return set, command.Define(set), nil
		}
	}
	return nil, nil, fmt.Errorf("the simulated modem has no command %q", name)
}

// Parse reads one of those commands.
func Parse(words []string) (simulator.Action, error) {
	if len(words) == 0 {
		return nil, errors.New("the command is missing")
	}
	set, action, err := Define(words[0])
	if err != nil {
		return nil, err
	}
	return action, set.Parse(words[1:])
}

// Steer returns a handler that runs those commands on a modem.
func Steer(modem *simulator.Modem) Handler {
	return func(words []string) (string, error) {
		action, err := Parse(words)
		if err != nil {
			return "", err
		}
		return action(modem)
	}
}

type response struct{ Output, Error string }

// SocketIn returns the path of the socket in a daemon's state folder.
func SocketIn(stateDir string) string { return filepath.Join(stateDir, "control") }

// Serve answers requests on a socket until stop is called.
func Serve(path string, handle Handler) (stop func(), err error) {
	held, err := claim.Take(path)
	if err != nil {
		return nil, err
	}
	listener, err := held.Listen(claim.Private)
	if err != nil {
		held.Release()
		return nil, err
	}
	go claim.Accept(listener, func(conn *net.UnixConn) { go answer(conn, handle) })
	return func() {
		_ = listener.Close()
		held.Release()
	}, nil
}

func answer(conn net.Conn, handle Handler) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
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
			return "", fmt.Errorf("no qmitty answers at %s (%w); be its user, and give its --state-dir or --control", path, errors.Unwrap(err))
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(patience))
		var reply response
		if err = json.NewEncoder(conn).Encode(request); err == nil {
			err = json.NewDecoder(conn).Decode(&reply)
		}
		if err == nil && reply.Error != "" {
			err = errors.New(reply.Error)
		}
		return reply.Output, err
	}
}
