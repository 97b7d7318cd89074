package cmd

import "github.com/spf13/cobra"

// completeFlag offers the shell a fixed set of values for a flag.
func completeFlag(c *cobra.Command, flag string, values ...string) {
	completeFlagWith(c, flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

func completeFlagWith(c *cobra.Command, flag string, complete cobra.CompletionFunc) {
	if err := c.RegisterFlagCompletionFunc(flag, complete); err != nil {
		panic(err) // the flag's name is misspelled in our own code
	}
}

// completeTarget offers the names of the targets, for a first argument or a flag.
func (a *app) completeTarget(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveNoFileComp
}
