package wms

import (
	"cmp"

	"qmitty/qmibackend/qmi"
)

// Class is the class of message that a route is for: 0 to 3, or one of these.
type Class uint8

// The classes beyond those of 23.038.
const (
	ClassNone Class = 4
	ClassCDMA Class = 5
)

// Action is what the modem does with a new message.
type Action uint8

// The actions.
const (
	Discard Action = iota
	StoreAndNotify
	TransferOnly
	TransferAndAck
)

// Route is the treatment of one class.
type Route struct {
	Class   Class
	Storage Storage
	Action  Action
}

// Routes is the modem's routing, which all its clients share.
type Routes struct {
	List []Route
	// TransferReports hands status reports to the client.
	TransferReports bool
}

const pointToPoint = 0

// SetRoutes changes the routes named. One bad entry fails them all.
func (c Client) SetRoutes(routes Routes) error {
	list := qmi.NewTLV(0x01).U16(uint16(len(routes.List)))
	for _, route := range routes.List {
		list = list.U8(pointToPoint, byte(route.Class), byte(route.Storage), byte(route.Action))
	}
	if routes.TransferReports {
		return c.Do(SetRoutes, list, qmi.NewTLV(0x10, 1))
	}
	return c.Do(SetRoutes, list)
}

// Routes returns the routes in force.
func (c Client) Routes() (Routes, error) {
	response, err := c.Call(GetRoutes)
	routes := Routes{TransferReports: response.Get(0x10).Bool()}
	list := response.Get(0x01)
	list.Each(uint32(list.U16()), func() {
		list.U8() // the type, which is always point-to-point
		routes.List = append(routes.List, Route{Class: Class(list.U8()), Storage: Storage(list.U8()), Action: Action(list.U8())})
	})
	return routes, cmp.Or(err, list.Err())
}
