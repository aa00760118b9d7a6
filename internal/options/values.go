package options

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Text takes any value.
func Text(target *string) Setter {
	return func(value string) error {
		*target = value
		return nil
	}
}

// List takes a flag that may be repeated, or may hold several values separated by commas.
func List(target *[]string) Setter {
	return func(value string) error {
		*target = append(*target, strings.Split(value, ",")...)
		return nil
	}
}

// Each takes a flag or an argument that may be repeated, and keeps each value whole.
func Each(target *[]string) Setter {
	return func(value string) error {
		*target = append(*target, value)
		return nil
	}
}

// choiceError is the error for a value that is not in a list. It holds the list.
type choiceError []string

func (names choiceError) Error() string { return "choose from " + strings.Join(names, ", ") }

// Named takes one of the names, and sets what it stands for.
func Named[Value any](target *Value, choices map[string]Value) Setter {
	return func(name string) error {
		value, known := choices[name]
		if !known {
			return choiceError(slices.Sorted(maps.Keys(choices)))
		}
		*target = value
		return nil
	}
}

// Choice takes one of the words.
func Choice[Word ~string](target *Word, words ...Word) Setter {
	choices := map[string]Word{}
	for _, word := range words {
		choices[string(word)] = word
	}
	return Named(target, choices)
}

// Number takes a number in a range, in decimal or, after 0x, in hex.
func Number[N ~uint8 | ~uint16 | ~int](target *N, lowest, highest N) Setter {
	return func(value string) error {
		base := 10
		if digits, isHex := strings.CutPrefix(value, "0x"); isHex {
			value = digits
			base = 16
		}
		n, err := strconv.ParseInt(value, base, 32)
		if err != nil || n < int64(lowest) || n > int64(highest) {
			return fmt.Errorf("it must be a number from %d to %d", int(lowest), int(highest))
		}
		*target = N(n)
		return nil
	}
}

// Duration takes a time such as 500ms. A bare number counts seconds.
func Duration(target *time.Duration) Setter {
	return func(value string) (err error) {
		if *target, err = time.ParseDuration(value); err != nil {
			*target, err = time.ParseDuration(value + "s")
		}
		if err != nil || *target < 0 {
			return errors.New("it must be a time such as 500ms or 30s")
		}
		return nil
	}
}
