# Prometheus alert rules for `quorumfuzz run` and `quorumfuzz worker`, scraped as the job "quorumfuzz".
groups:
  - name: quorumfuzz
    rules:
      - alert: QuorumfuzzUnexpectedFinding
        # The second half catches a finding made before the process was first scraped.
        expr: >-
          sum by (target) (increase(quorumfuzz_findings_total{unexpected="true"}[1h])) > 0
          or sum by (target) (quorumfuzz_findings_total{unexpected="true"}
          unless quorumfuzz_findings_total offset 1h) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} has an unexpected finding: see quorumfuzz findings"

      - alert: QuorumfuzzStoreFailing
        expr: rate(quorumfuzz_store_errors_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot use its store, and spools its results to disk"

      - alert: QuorumfuzzSpoolNotDelivered
        expr: quorumfuzz_spooled_writes > 0
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "Results have existed only on the disk of {{ $labels.instance }} for 30 minutes"

      - alert: QuorumfuzzStalled
        expr: >-
          quorumfuzz_workers > 0 and quorumfuzz_queue_depth > 0
          unless on (job, instance) sum by (job, instance) (rate(quorumfuzz_runs_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has work waiting, and finishes no runs"

      - alert: QuorumfuzzDown
        # `run` ends with its campaign, so this is for the processes that are meant to stay.
        expr: up{job="quorumfuzz", role="worker"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The worker at {{ $labels.instance }} does not answer"
