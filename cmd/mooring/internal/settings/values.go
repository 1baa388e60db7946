package settings

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", off, "0":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

func parseCount(text string) (int, error) {
	count, err := strconv.ParseUint(text, 10, 31)
	if err != nil || count == 0 {
		return 0, errors.New("must be a whole number from 1 to 2147483647")
	}
	return int(count), nil
}

func parseDuration(text string) (time.Duration, error) {
	duration, err := time.ParseDuration(text)
	if err != nil || duration < 0 {
		return 0, errors.New("must be a duration with its unit (ms, s, m or h)")
	}
	return duration, nil
}

// Size is a number of bytes. Its units are those of redis.conf and Kubernetes:
// 1m is 1,000,000 bytes, and 1mb, 1Mi and 1MiB are 1,048,576.
type Size int64

var sizeUnits = map[string]int64{
	"": 1, "b": 1,
	"k": 1e3, "kb": 1 << 10, "ki": 1 << 10, "kib": 1 << 10,
	"m": 1e6, "mb": 1 << 20, "mi": 1 << 20, "mib": 1 << 20,
	"g": 1e9, "gb": 1 << 30, "gi": 1 << 30, "gib": 1 << 30,
}

// UnmarshalText reads a number with an optional unit.
func (s *Size) UnmarshalText(text []byte) error {
	lower := strings.ToLower(string(text))
	digits := strings.TrimRight(lower, "bikmg")
	unit, known := sizeUnits[lower[len(digits):]]
	number, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
	if err != nil || !known || number <= 0 || number > math.MaxInt64/unit || number*unit < 1<<10 {
		return errors.New("must be a size of at least 1kb, as a whole number with kb, mb or gb")
	}
	*s = Size(number * unit)
	return nil
}

// FailureMode says how a client learns of a failure that cannot be hidden.
type FailureMode string

// The ways to tell it.
const (
	ReplyWithError FailureMode = "error"
	Disconnect     FailureMode = "disconnect"
)

// UnmarshalText reads either, in any case.
func (m *FailureMode) UnmarshalText(text []byte) error {
	if *m = FailureMode(strings.ToLower(string(text))); *m != ReplyWithError && *m != Disconnect {
		return errors.New("must be error or disconnect")
	}
	return nil
}

// TLSMode says what a port asks of those who connect.
type TLSMode string

// The modes of a port.
const (
	TLSOff    TLSMode = off
	TLSOn     TLSMode = "on"
	TLSMutual TLSMode = "mutual"
)

// UnmarshalText reads mutual, or any spelling of on and off.
func (m *TLSMode) UnmarshalText(text []byte) error {
	on, err := parseBool(string(text))
	switch {
	case strings.EqualFold(string(text), string(TLSMutual)):
		*m = TLSMutual
	case err != nil:
		return errors.New("must be off, on or mutual")
	case on:
		*m = TLSOn
	default:
		*m = TLSOff
	}
	return nil
}
