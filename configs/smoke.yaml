# Half a minute over every algorithm, for CI: quorumfuzz run --config configs/smoke.yaml
version: 1
name: smoke
time: 30s
targets:
  - one-third-rule
  - uniform-voting
  - last-voting
  - ute
  - ate
  - eig-byz
  - ben-or
  - aspnes-herlihy
  - disk-synod
  - scp
  - paxos
  - tendermint

  # Canaries. If one of these is not found, the search is broken and the silence above means nothing.
  - {target: one-third-rule, params: {n: 3, threshold: 1}, expect: violation}
  - {target: ate, params: {n: 4, alpha: 0, t: 1, e: 2}, expect: violation}
  - {target: aspnes-herlihy, params: {n: 2, lead: 1}, expect: violation}
  - {target: disk-synod, params: {n: 2, disks: 2, quorum: 1}, expect: violation}
