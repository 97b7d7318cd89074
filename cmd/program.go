// Package cmd is the quorumfuzz command line. A main of a few lines gives the
// whole service, from campaigns to the web pages, to any set of targets:
//
//	func main() { cmd.Main(myprotocol.Target) }
package cmd

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
)

// Program is a command line over a set of targets.
type Program struct {
}

// Main runs the command that the process was started with, and exits with its
// status. The first Ctrl-C or SIGTERM stops it cleanly, and a second at once.
func (p Program) Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	os.Exit(p.Execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// Execute runs one command, which stops cleanly when ctx ends, and returns its
// exit status: 0 if nothing was unexpected, 1 for a violation or an expected
// one that was not found, 2 for bad usage or input, 3 if the tool itself failed.
func (p Program) Execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	a := newApp(p, stdout, stderr)
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...)) // cobra reads os.Args in place of nil
	command, err := root.ExecuteContextC(ctx)
	status := exitStatus(err, a.started)
	if err != nil && err != errViolation { //nolint:errorlint // a wrapped one has something to say
		fmt.Fprintf(a.stderr, "%s: %s\n", root.Name(), printable(hidePasswords(err.Error())))
		if !a.started {
			fmt.Fprintf(a.stderr, "See '%s --help'.\n", command.CommandPath())
		}
	}
	return status
}
