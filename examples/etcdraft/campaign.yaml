name: etcd-raft
time: 30m
targets:
  - target: etcd-raft
  - target: etcd-raft
    params: {n: 1}
  - target: etcd-raft
    params: {n: 5, pre-vote: true, check-quorum: true}
  - target: etcd-raft
    params: {membership: true}
  - target: etcd-raft
    params: {membership: true, step-down-on-removal: true}
  - target: etcd-raft
    params: {membership: true, step-down-on-removal: true, lazy-sync: false}
  - target: etcd-raft
    params: {membership: true, pre-vote: true, check-quorum: true, max-size-per-msg: 1}
  - target: etcd-raft
    params: {membership: true, n: 4, voters: 1}
  - target: etcd-raft
    params: {membership: true, n: 5, voters: 3}
  - target: etcd-raft
    params: {max-size-per-msg: 0}
    runs: 1000
