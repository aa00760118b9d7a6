package cli

import (
	"io"
	"os"

	"github.com/rs/zerolog"
	"golang.org/x/sys/unix"

	"qmitty/internal/options"
)

var logLevels = map[string]zerolog.Level{
	"trace": zerolog.TraceLevel,
	"debug": zerolog.DebugLevel,
	"info":  zerolog.InfoLevel,
	"warn":  zerolog.WarnLevel,
	"error": zerolog.ErrorLevel,
}

func defineLogLevel(o *options.Set, level *zerolog.Level) {
	*level = zerolog.InfoLevel
	o.Flag("log-level NAME", "trace, debug, info, warn or error (info). Only trace shows texts and numbers.",
		options.Named(level, logLevels))
}

// newLogger logs to standard error.
func newLogger(level zerolog.Level) zerolog.Logger {
	return loggerTo(logWriter(os.Stderr), level)
}

func loggerTo(w io.Writer, level zerolog.Level) zerolog.Logger {
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	return zerolog.New(w).Level(level).With().Timestamp().Logger()
}

// logWriter writes readable text to a terminal, and JSON to anything else.
func logWriter(file *os.File) io.Writer {
	if _, err := unix.IoctlGetTermios(int(file.Fd()), unix.TCGETS); err == nil {
		return zerolog.ConsoleWriter{Out: file, TimeFormat: "15:04:05.000"}
	}
	return file
}

// splitWriter is for --split-log. OpenWrt's procd takes a line's priority from its stream, whatever the line says.
type splitWriter struct {
	io.Writer           // takes warnings and errors
	routine   io.Writer // takes the levels below
}

func (w splitWriter) WriteLevel(level zerolog.Level, line []byte) (int, error) {
	if level < zerolog.WarnLevel {
		return w.routine.Write(line)
	}
	return w.Write(line)
}

// newSplitLogger logs warnings and errors to standard error, and the rest to standard output.
func newSplitLogger(level zerolog.Level) zerolog.Logger {
	return loggerTo(splitWriter{Writer: logWriter(os.Stderr), routine: logWriter(os.Stdout)}, level)
}
