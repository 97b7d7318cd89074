name: vote
time: 10s
targets:
  - target: vote
    params: {n: 3, crashes: 3}
  - target: vote
    params: {n: 5, crashes: 3}
