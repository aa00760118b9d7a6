package report

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"qmitty/qmibackend/qmi"
)

// Load returns the messages of the report in a file.
func Load(path string) ([]qmi.Message, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return read(file)
}

// CheckTarget returns an error if a report cannot be written to a path. A report may overwrite an earlier one, but no other file.
func CheckTarget(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = unix.Access(filepath.Dir(path), unix.W_OK|unix.X_OK)
	case err != nil:
	case info.Mode()&(fs.ModeNamedPipe|fs.ModeCharDevice) != 0: // such as /dev/stdout
		err = unix.Access(path, unix.W_OK)
	default:
		err = checkReplaceable(path)
	}
	if err != nil {
		return fmt.Errorf("cannot write the report to %s: %w", path, err)
	}
	return nil
}

func checkReplaceable(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer file.Close()
	start, err := io.ReadAll(io.LimitReader(file, int64(len(title))))
	if err == nil && len(start) > 0 && string(start) != title {
		return errors.New("it exists, and is not an earlier report")
	}
	return err
}
