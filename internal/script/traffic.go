package script

import (
	"fmt"
	"io"
)

// maxTraffic is how many of the last reads and writes a failure shows.
const maxTraffic = 20

// traffic is the log of what has passed over the port, for a failure's report and for -v.
type traffic struct {
	recent []string
	watch  io.Writer // nil without -v
}

func (t *traffic) note(direction, data string) {
	line := direction + " " + quoted(data)
	if t.watch != nil {
		fmt.Fprintf(t.watch, "# %s\n", line)
	}
	t.recent = append(t.recent[max(0, len(t.recent)+1-maxTraffic):], line)
}
