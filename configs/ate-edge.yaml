# Where does ate stop being safe? This tries every pair of thresholds for seven processes.
# Afterwards `quorumfuzz serve` draws the grid, with the proved region outlined.
version: 1
name: ate-edge
targets:
  - target: ate
    params:
      n: 7
      alpha: [0, 1]
      t: 2..6
      e: 2..6
    properties: [agreement, irrevocability, validity]
    runs: 100_000
    expect: safe-in-bounds # a violation fails the campaign only inside the proved bounds
