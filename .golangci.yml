version: "2"
linters:
  default: standard
  enable: [copyloopvar, errorlint, gocritic, intrange, nilerr, revive, unconvert, unparam, usestdlibvars]
  settings:
    errcheck:
      # A deferred Close of something only read, or a write to memory or to the user's own terminal.
      exclude-functions:
        - (io.Closer).Close
        - (*os.File).Close
        - (net.Conn).Close
        - (*net.conn).Close
        - (*net.UnixConn).Close
        - (go.bug.st/serial.Port).Close
        - golang.org/x/sys/unix.Close
        - (*qmitty/internal/state.Dir).Close
        - os.RemoveAll
        - fmt.Fprintf
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
