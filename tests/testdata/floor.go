// This is floor.c in Go, on one thread like the daemon. It takes the same arguments and descriptors.
package main

import (
	"io"
	"os"
	"runtime"
	"syscall"
)

const (
	client        = 3
	modem         = 4
	ctrlZ         = 0x1A
	qmuxLengthEnd = 3
)

var input = make([]byte, 4096)

func take(fd int, buffer []byte) int {
	n, err := syscall.Read(fd, buffer)
	if err != nil || n == 0 {
		os.Exit(1)
	}
	return n
}

func put(fd int, data []byte) {
	if n, err := syscall.Write(fd, data); err != nil || n != len(data) {
		os.Exit(1)
	}
}

func awaitInput(end byte) {
	for {
		if n := take(client, input); input[n-1] == end {
			return
		}
	}
}

func awaitFrame() {
	n := 0
	for n < qmuxLengthEnd || n <= int(input[1])|int(input[2])<<8 {
		n += take(modem, input[n:])
	}
}

func main() {
	runtime.GOMAXPROCS(1)
	frame, err := io.ReadAll(os.Stdin)
	if err != nil {
		os.Exit(1)
	}
	first := []byte(os.Args[2])
	last := []byte(os.Args[len(os.Args)-1])
	for {
		switch os.Args[1] {
		case "at":
			awaitInput('\r')
		case "send":
			awaitInput('\r')
			put(client, first)
			awaitInput(ctrlZ)
			put(modem, frame)
			awaitFrame()
		case "arrival":
			awaitFrame()
		default:
			os.Exit(2)
		}
		put(client, last)
	}
}
