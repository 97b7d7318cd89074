package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/quorumfuzz/quorumfuzz/internal/campaign"
	"github.com/quorumfuzz/quorumfuzz/internal/pool"
)

// engineFlags are the settings of the fuzzing engines.
type engineFlags struct{}

func (e *engineFlags) add(*cobra.Command) {}

// openEngines makes the named engines ready, before any clock starts.
func (a *app) openEngines(_ context.Context, _ *engineFlags, _ []string) (engines map[string]pool.Engine, cleanup func(), err error) {
	return map[string]pool.Engine{campaign.Builtin: pool.Builtin}, func() {}, nil
}
