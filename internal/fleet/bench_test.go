package fleet

import (
	"context"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quorumfuzz/quorumfuzz/algorithms"
	"github.com/quorumfuzz/quorumfuzz/internal/campaign"
	"github.com/quorumfuzz/quorumfuzz/internal/engine"
	"github.com/quorumfuzz/quorumfuzz/internal/pool"
	"github.com/quorumfuzz/quorumfuzz/internal/stats"
)

// benchmarkCampaign has a small state space, two that keep growing, and a target that fails all the time.
const benchmarkCampaign = `time: 8h
targets:
  - {target: one-third-rule, params: {n: 4}}
  - {target: ate, params: {n: 7, alpha: 1}}
  - {target: ben-or}
  - {target: one-third-rule, params: {n: 5, threshold: 2}}`

// timed is the builtin engine with a stopwatch, which runs while it fuzzes.
type timed struct {
	pool.Engine
	fuzzing, steps atomic.Int64
}

type timedSession struct {
	pool.Session
	*timed
}

func (e *timed) Open(ctx context.Context, instance *engine.Instance, o engine.Options) (pool.Session, error) {
	session, err := e.Engine.Open(ctx, instance, o)
	return timedSession{session, e}, err
}

func (s timedSession) Run(ctx context.Context, runs int) (engine.Batch, error) {
	began := time.Now()
	batch, err := s.Session.Run(ctx, runs)
	s.fuzzing.Add(int64(time.Since(began)))
	s.steps.Add(int64(batch.Counts[stats.Steps]))
	return batch, err
}

// usage reads the server's CPU time, and how many requests and commands it has had. Commands include those of scripts.
func (f *fleet) usage() (cpu, requests, commands float64) {
	info, err := f.server.Client().Info(f.t.Context(), "cpu", "stats").Result()
	check(f.t, err)
	fields := map[string]float64{}
	for line := range strings.Lines(info) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		fields[name], _ = strconv.ParseFloat(value, 64)
	}
	return fields["used_cpu_sys"] + fields["used_cpu_user"], fields["total_writes_processed"], fields["total_commands_processed"]
}

// BenchmarkWorker runs a worker of one thread for 20 s at a time, from an empty store on. A
// worker without Redis would fuzz all the time, so the share of its time that this one
// spends on anything else is what Redis costs it in steps/s. A server is taken to be full at 70% of a core.
func BenchmarkWorker(b *testing.B) {
	const window, usableCore = 20 * time.Second, 0.7
	f := newFleet(b, "--appendfsync", "everysec")
	idleCPU, _, _ := f.usage()
	time.Sleep(window / 4)
	cpu, requests, commands := f.usage()
	idleCPU = (cpu - idleCPU) / (window / 4).Seconds() // what it spends on no worker

	f.submit(f.plan(benchmarkCampaign, algorithms.All()...))
	stopwatch := &timed{Engine: pool.Builtin}
	c := f.config(algorithms.All()...)
	c.Threads, c.Engines[campaign.Builtin] = 1, stopwatch
	drain := f.start(c)
	for b.Loop() {
		time.Sleep(window)
	}
	seconds := drain().Seconds
	cpuAfter, requestsAfter, commandsAfter := f.usage()

	core := (cpuAfter-cpu)/seconds - idleCPU
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(stopwatch.steps.Load())/seconds, "steps/s")
	b.ReportMetric(100*(1-time.Duration(stopwatch.fuzzing.Load()).Seconds()/seconds), "%-lost-to-redis")
	b.ReportMetric((requestsAfter-requests)/seconds, "requests/s")
	b.ReportMetric((commandsAfter-commands)/seconds, "commands/s")
	b.ReportMetric(1e6*core, "redis-cpu-µs/s")
	b.ReportMetric(usableCore/core, "workers/redis")
}
