package cmd

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quorumfuzz/quorumfuzz/harness"
)

const childVariable = "QUORUMFUZZ_TEST_CHILD"

// childProgram is what the test binary is when cli.start runs it. A test file may add to it in init.
var childProgram Program

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		childProgram.Main()
	}
	os.Exit(m.Run())
}

// cli runs commands against one store, by default a fresh SQLite file in dir.
type cli struct {
	t       *testing.T
	program Program
	dir     string
	store   string
}

func newCLI(t *testing.T, targets ...harness.Target) *cli {
	dir := t.TempDir()
	return &cli{t: t, program: Program{Targets: targets}, dir: dir, store: filepath.Join(dir, "store.db")}
}

type outcome struct {
	status         int
	stdout, stderr string
}

// run runs a command in this process.
func (c *cli) run(args ...string) outcome { return c.runContext(c.t.Context(), args...) }

func (c *cli) runContext(ctx context.Context, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := c.program.Execute(ctx, append([]string{"--store", c.store}, args...), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

// expect is run, and fails the test on any other exit status.
func (c *cli) expect(status int, args ...string) outcome {
	c.t.Helper()
	got := c.run(args...)
	if got.status != status {
		c.t.Fatalf("%q: exit status %d, want %d\n%s%s", args, got.status, status, got.stdout, got.stderr)
	}
	return got
}

// write makes a file in c.dir and returns its path.
func (c *cli) write(name, content string) string {
	c.t.Helper()
	path := filepath.Join(c.dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		c.t.Fatal(err)
	}
	return path
}

// child is a command in a process of its own, which is killed when the test ends.
type child struct {
	*exec.Cmd
	stdout, stderr liveBuffer
}

// start runs a command of childProgram in c.dir, for tests that send signals.
func (c *cli) start(args ...string) *child {
	c.t.Helper()
	binary, err := os.Executable()
	if err != nil {
		c.t.Fatal(err)
	}
	p := &child{Cmd: exec.Command(binary, append([]string{"--store", c.store}, args...)...)}
	p.Dir, p.Env = c.dir, append(os.Environ(), childVariable+"=1")
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	if err := p.Start(); err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(p.kill)
	return p
}

func (p *child) kill() {
	_ = p.Process.Kill()
	p.wait()
}

func (p *child) wait() outcome {
	_ = p.Wait()
	return outcome{p.ProcessState.ExitCode(), p.stdout.String(), p.stderr.String()}
}

// liveBuffer may be read while it is written.
type liveBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *liveBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *liveBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func decodeJSON[T any](t *testing.T, text string) T {
	t.Helper()
	var value T
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return value
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("missing %q in:\n%s", part, text)
		}
	}
}

// eventually waits for a condition, for long enough that a loaded machine does not matter.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
