//go:build long

package harness_test

import (
	"path/filepath"
	"testing"
)

// Go ends the worker after 10 s, and the coordinator then waits as long again to be sure.
func TestFuzzReportsAHangAsATrace(t *testing.T) {
	f := &fuzzed{t: t, binary: filepath.Join(t.TempDir(), "fuzzed.test"), dir: t.TempDir()}
	runGo(t, "test", "-c", "-vet=off", "-fuzz=FuzzLock", "-o", f.binary, "./testdata/fuzzed")
	f.run(fails, hardLock+"effect=hang", fuzzing("5000000x"), "saved as", "hang-")
}
