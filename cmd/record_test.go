package cmd

import (
	"errors"
	"strings"
	"testing"
)

func TestRecordRefusesWhatItCannotRead(t *testing.T) {
	for input, want := range map[string]string{
		`{"version": 2, "target": ["in a new form"]}`: "recording format 2",
		`{"version": 1, "target": `:                   "unexpected EOF",
	} {
		if _, err := readRecording(strings.NewReader(input)); !errors.As(err, new(inputError)) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", input, err, want)
		}
	}
}
