package cmd

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"strings"
	"sync"
	"unicode"

	"go.uber.org/zap"
	"golang.org/x/term"

	"github.com/quorumfuzz/quorumfuzz/internal/catalog"
	"github.com/quorumfuzz/quorumfuzz/internal/store"
	"github.com/quorumfuzz/quorumfuzz/internal/store/connect"
)

// app is what the commands of one invocation share.
type app struct {
	program Program
	catalog *catalog.Catalog
	// Results go to stdout, and progress and logs to stderr, which any goroutine may write to.
	stdout, stderr io.Writer
	// terminal is stderr, if that is a terminal.
	terminal *os.File
	log      *zap.Logger

	storeLocation       string
	json                bool
	logLevel, logFormat string

	// started is set once the flags and arguments have been accepted.
	started bool
}

func newApp(p Program, stdout, stderr io.Writer) (*app, error) {
	targets, err := catalog.New(p.Targets)
	if err != nil {
		return nil, err
	}
	a := &app{program: p, catalog: targets, stdout: stdout, stderr: &lockedWriter{to: stderr}, log: zap.NewNop()}
	if file, ok := stderr.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		a.terminal = file
	}
	return a, nil
}

// openStore opens the store that the flags name. Commands that only read set mustExist.
func (a *app) openStore(ctx context.Context, mustExist bool) (store.Store, error) {
	return connect.Open(ctx, a.storeLocation, store.Options{MustExist: mustExist})
}

// printJSON prints the one value that a command gives under --json.
func (a *app) printJSON(value any) error {
	encoder := json.NewEncoder(a.stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// printable keeps text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

type lockedWriter struct {
	mu sync.Mutex
	to io.Writer
}

func (w *lockedWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.to.Write(p)
}
