package qmi

import (
	"fmt"
	"slices"
	"time"
)

// DiscoverQRTR lists the QRTR nodes that offer WMS. There are none on a kernel without QRTR.
func DiscoverQRTR() (nodes []uint32) {
	socket, err := newQRTRSocket()
	if err != nil {
		return nil
	}
	defer socket.Close()
	servers, _ := lookUp(socket)
	for _, server := range servers {
		if server.service == uint32(WMS) && !slices.Contains(nodes, server.address.node) {
			nodes = append(nodes, server.address.node)
		}
	}
	slices.Sort(nodes)
	return nodes
}

// The name service (Linux, include/uapi/linux/qrtr.h).
const (
	namePort   = 0xFFFFFFFE
	nameBye    = 3
	nameNew    = 4
	nameDelete = 5
	nameLookup = 10
	namePacket = 20
)

// nameEvent is a packet of the name service.
type nameEvent struct {
	command, service, instance uint32
	address                    qrtrAddress
}

func nextName(socket qrtrSocket) (nameEvent, error) {
	packet := make([]byte, namePacket)
	for {
		n, from, err := socket.receive(packet)
		if err != nil {
			return nameEvent{}, err
		}
		if n == namePacket && from.port == namePort {
			f := Fields{rest: packet}
			event := nameEvent{command: f.U32(), service: f.U32(), instance: f.U32()}
			event.address = qrtrAddress{node: f.U32(), port: f.U32()}
			return event, nil
		}
	}
}

// lookUp lists every server of every node, and subscribes the socket to changes.
// It closes a socket on which the name service does not answer.
func lookUp(socket qrtrSocket) (servers []nameEvent, err error) {
	giveUp := time.AfterFunc(Timeout, func() { _ = socket.Close() })
	defer giveUp.Stop()
	request := make([]byte, namePacket)
	le.PutUint32(request, nameLookup)
	if err := socket.send(request, qrtrAddress{node: socket.localNode, port: namePort}); err != nil {
		return nil, fmt.Errorf("asking the name service: %w", err)
	}
	for {
		event, err := nextName(socket)
		switch {
		case err != nil:
			return nil, fmt.Errorf("waiting for the name service: %w", err)
		case event == nameEvent{command: nameNew}: // the end of the list
			return servers, nil
		case event.command == nameNew:
			servers = append(servers, event)
		case event.command == nameDelete:
			servers = slices.DeleteFunc(servers, func(server nameEvent) bool { return server.address == event.address })
		}
	}
}
