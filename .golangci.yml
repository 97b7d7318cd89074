# The modules under examples/ find this file too.
version: "2"

run:
  build-tags: [long]
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - exptostd
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - intrange
    - makezero
    - misspell
    - modernize
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - predeclared
    - promlinter
    - reassign
    - revive
    - rowserrcheck
    - sqlclosecheck
    - testableexamples
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocognit:
      min-complexity: 35
    gocritic:
      disabled-checks: [ifElseChain]
    govet:
      enable: [nilness, unusedwrite, sortslice, deepequalerrors]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disable-stuttering-check]
        - name: file-length-limit
          arguments: [{max: 450}]
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: time-equal
        - name: unexported-return
        - name: unreachable-code
    staticcheck:
      # ST1005 would refuse the errors that end in "did you mean …?". The QF checks are matters of taste.
      checks: [all, -ST1000, -ST1005, -QF1001, -QF1008]
  exclusions:
    rules:
      # A deferred Close is for what was only read, or for a path that has failed already.
      - linters: [errcheck]
        source: ^\s*defer .*\.(Close|Rollback)\(\)
      - linters: [errcheck]
        path: _test\.go$
        source: \.Close\(\)

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/quorumfuzz/quorumfuzz]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
