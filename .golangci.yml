version: "2"
linters:
  default: standard
  # style_test.go holds the rules that no linter knows.
  enable:
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - lll
    - nakedret
    - nilerr
    - revive
    - testableexamples
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    lll:
      line-length: 140
      tab-width: 4
    nakedret:
      max-func-lines: 0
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
