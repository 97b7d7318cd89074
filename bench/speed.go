package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	oneThirdRule = "one-third-rule -p n=4 -p rounds=8"
	benOr        = "ben-or -p n=4 -p f=1 -p rounds=4 -p inputs=0,1,1,1"
	benOrSpace   = "ben-or -p n=4 -p f=1 -p rounds=3 -p inputs=0,1,1,1"
	// repeats is how often each rate is measured. They take turns, so that a change in the machine's load meets all alike.
	repeats = 5
)

// speed measures the command line as users run it, store included, beside the baselines.
func (b *bench) speed(ctx context.Context) error {
	binary := filepath.Join(b.scratch, "quorumfuzz")
	if _, err := output(exec.CommandContext(ctx, "go", "build", "-o", binary, "./cmd/quorumfuzz")); err != nil {
		return err
	}
	fuzz := func(target, strategy string, workers int) string {
		return fmt.Sprintf("run %s --property agreement --strategy %s --workers %d --time %v", target, strategy, workers, b.budget)
	}
	commands := map[string]string{
		"rounds": fuzz(oneThirdRule, "uniform", 1), "rounds auto": fuzz(oneThirdRule, "auto", 1), "rounds two": fuzz(oneThirdRule, "uniform", 2),
		"actions": fuzz(benOr, "uniform", 1), "actions auto": fuzz(benOr, "auto", 1), "actions two": fuzz(benOr, "uniform", 2),
		"explore": "explore " + benOrSpace + " --workers 1",
	}
	rates := map[string][]float64{}
	var peak int64
	for range repeats {
		for _, baseline := range []string{"fused", "spin-simulate", "spin-explore"} {
			rate, err := measureBaseline(ctx, baseline)
			if err != nil {
				return err
			}
			rates[baseline] = append(rates[baseline], rate)
		}
		for name, command := range commands {
			rate, memory, err := b.measureCommand(ctx, binary, command)
			if err != nil {
				return err
			}
			if rates[name] = append(rates[name], rate); name == "explore" {
				peak = max(peak, memory)
			}
		}
	}
	median := func(name string) float64 { return slices.Sorted(slices.Values(rates[name]))[repeats/2] }
	row := func(what, name, baseline, against, target string) []string {
		return []string{what, millions(median(name)), against, millions(median(baseline)), fmt.Sprintf("%.3f", median(name)/median(baseline)), target}
	}
	printTable(fmt.Sprintf("Speed (millions of steps or states a second; the median of %d)", repeats), "lrlrrr", [][]string{
		{"measurement", "rate", "against", "rate", "ratio", "target"},
		row("one-third-rule, uniform", "rounds", "fused", "the fused loop", "0.125"),
		row("ben-or, uniform", "actions", "spin-simulate", "Spin's simulation", "20"),
		row("one-third-rule, auto", "rounds auto", "rounds", "uniform", "0.333"),
		row("ben-or, auto", "actions auto", "actions", "uniform", "0.333"),
		row("one-third-rule, two workers", "rounds two", "rounds", "one worker", "1.8"),
		row("ben-or, two workers", "actions two", "actions", "one worker", "1.8"),
		row("ben-or, explore", "explore", "spin-explore", "Spin's verifier", "1"),
	})
	fmt.Printf("explore used at most %d MB.\n\n", peak>>20)
	return nil
}

func millions(rate float64) string { return fmt.Sprintf("%.2f", rate/1e6) }

// measureBaseline returns the first rate that the baseline prints.
func measureBaseline(ctx context.Context, name string) (float64, error) {
	out, err := output(exec.CommandContext(ctx, "bash", filepath.Join("bench", "baselines", "measure"), name))
	if err != nil {
		return 0, err
	}
	words := strings.Fields(string(out))
	if len(words) < 2 {
		return 0, fmt.Errorf("the baseline %s printed %q", name, out)
	}
	return strconv.ParseFloat(words[1], 64)
}

// measureCommand runs quorumfuzz on an empty store. It returns the steps or states a second, and the peak memory in bytes.
func (b *bench) measureCommand(ctx context.Context, binary, arguments string) (rate float64, memory int64, err error) {
	directory, err := os.MkdirTemp(b.scratch, "store")
	if err != nil {
		return 0, 0, err
	}
	command := exec.CommandContext(ctx, binary, append(strings.Fields(arguments), "--json", "--store", filepath.Join(directory, "store.db"))...)
	command.Dir = directory
	out, err := output(command)
	if err != nil {
		return 0, 0, err
	}
	var result struct {
		Steps   float64 `json:"steps"`
		States  float64 `json:"states"`
		Seconds float64 `json:"seconds"`
	}
	if err := json.Unmarshal(out, &result); err != nil {
		return 0, 0, err
	}
	if strings.HasPrefix(arguments, "explore") {
		result.Steps = result.States
	}
	return result.Steps / result.Seconds, peakMemory(command.ProcessState), nil
}
