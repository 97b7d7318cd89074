# Eight hours over every algorithm, at several sizes inside its proved bounds.
# Time moves toward the entries whose coverage still grows.
#
#   one machine:  quorumfuzz run --config configs/night.yaml
#   a fleet:      quorumfuzz submit configs/night.yaml
version: 1
name: night
time: 8h
targets:
  - target: one-third-rule
    params: {n: [4, 7, 13], values: [2, 3], semantics: [coarse, fine]}
    weight: 0.5
  - target: uniform-voting
    params: {n: [3, 6, 11], values: [2, 3]}
  - target: last-voting
    params: {n: [3, 5, 8], rounds: 16}
  - target: ute
    params: {n: [4, 7, 13]}
  - target: ate
    params: {n: [4, 7, 13]}
  - target: eig-byz
    params: {n: [4, 5, 7]}
  - target: ben-or
    params: {n: [3, 4, 7]}
  - target: aspnes-herlihy
    params: {n: [2, 4, 10]}
    weight: 2
  - target: disk-synod
    params: {n: [2, 3], disks: [3, 5]}
    weight: 2
  - target: scp
    params: {n: [4, 7]}
    weight: 2
  - target: paxos
    params: {n: [3, 5]}
    weight: 2
  - target: tendermint
    params: {n: [4, 7]}
    weight: 2

  # Canaries. If one of these is not found, the search is broken and the silence above means nothing.
  - {target: one-third-rule, params: {n: 8, threshold: 4}, expect: violation}
  - {target: uniform-voting, params: {n: 13, no-split: false}, expect: violation}
  - {target: last-voting, params: {n: 5, read-quorum: 2, write-quorum: 3, rounds: 12}, expect: violation}
  - {target: ute, params: {n: 4, alpha: 1, t: 2, e: 3}, expect: violation}
  - {target: ate, params: {n: 10, alpha: 1, t: 6, e: 7}, expect: violation}
  - {target: eig-byz, params: {n: 6, f: 2, kernel: 4}, expect: violation}
  - {target: ben-or, params: {n: 3, f: 1, decide-votes: 1}, expect: violation}
  - {target: aspnes-herlihy, params: {n: 2, lead: 1}, expect: violation}
  - {target: disk-synod, params: {n: 2, disks: 2, quorum: 1}, expect: violation}
  - {target: scp, params: {n: 3, quorum: 2, byzantine: 1, counters: 1}, expect: violation}
  - {target: paxos, params: {bug: promise-lost}, expect: violation}
  - {target: tendermint, params: {bug: no-locking}, expect: violation}
