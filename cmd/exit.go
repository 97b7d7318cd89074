package cmd

import (
	"errors"
	"fmt"
)

const (
	exitOK        = 0
	exitViolation = 1
	exitBadInput  = 2
	exitFailure   = 3
)

// errViolation ends a command with status 1. Bare, it prints nothing, since
// the command has shown its results already.
var errViolation = errors.New("violation")

// inputError is the user's mistake, where any other error is the tool's.
type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// badInput makes err, unless it is nil, end the command with status 2.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

func badInputf(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// exitStatus counts whatever went wrong before the command started as bad usage.
func exitStatus(err error, started bool) int {
	switch {
	case err == nil:
		return exitOK
	case !started, errors.As(err, new(inputError)):
		return exitBadInput
	case errors.Is(err, errViolation):
		return exitViolation
	}
	return exitFailure
}
