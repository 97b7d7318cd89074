#!/bin/sh
# Installs quorumfuzz in each of the three ways, and runs it outside the checkout.
# The archive is built from the work tree; go install and go get fetch the last commit.
set -eu
cd "$(dirname "$0")/.."

checkout=$PWD
module=$(go list -m)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
version=v0.0.1-check
unset QUORUMFUZZ_STORE

# main_job BINARY finds a known bug in an empty directory, and replays it from a file.
main_job() (
	cd "$(mktemp -d "$work/job.XXXXXX")"
	"$1" version | grep -F "$version"
	"$1" completion bash | grep -q 'complete .*quorumfuzz'
	"$1" run one-third-rule --runs 20000 >/dev/null
	exits_with 1 "$1" run one-third-rule -p n=3 -p threshold=1 --property agreement --first
	id=$("$1" findings --json | sed -n 's/^ *"id": "\([0-9a-f]*\)",$/\1/p' | head -n 1)
	"$1" show "$id" --format json >finding.json
	exits_with 1 "$1" replay finding.json
)

exits_with() {
	want=$1 status=0
	shift
	"$@" >output 2>&1 || status=$?
	[ "$status" -eq "$want" ] && grep -q 'agreement violated' output && return
	cat output >&2
	echo "$*: exit status $status, want $want and a violation" >&2
	return 1
}

echo "== from an archive"
VERSION=$version PLATFORMS=$(go env GOOS)/$(go env GOARCH) DIST=$work/dist scripts/dist.sh
cd "$work/dist"
if command -v sha256sum >/dev/null; then sha256sum -c SHA256SUMS; else shasum -a 256 -c SHA256SUMS; fi
tar -xzf quorumfuzz_*.tar.gz
main_job "$PWD"/quorumfuzz_*/quorumfuzz

# From here on git finds the module in a local clone. The module cache is a
# throwaway, so that the made-up version is not remembered, and is filled from the usual one.
git clone -q --bare "$checkout" "$work/repository.git"
git -C "$work/repository.git" tag "$version"
GOPROXY="file://$(go env GOMODCACHE)/cache/download,$(go env GOPROXY)"
export GOPROXY GOPRIVATE="$module" GOMODCACHE="$work/modules" GOWORK=off GOFLAGS=-trimpath CGO_ENABLED=0
export GIT_ALLOW_PROTOCOL=file GIT_CONFIG_COUNT=1
export GIT_CONFIG_KEY_0="url.file://$work/repository.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module"

echo "== by go install"
GOBIN=$work/bin go install "$module/cmd/quorumfuzz@$version"
main_job "$work/bin/quorumfuzz"

echo "== by go get, in an outside module"
mkdir "$work/outside"
cd "$work/outside"
cat >main.go <<GO
package main

import (
	"$module/algorithms/onethirdrule"
	"$module/cmd"
)

func main() { cmd.Main(onethirdrule.Target) }
GO
cat >main_test.go <<GO
package main

import (
	"testing"

	"$module/algorithms/onethirdrule"
	"$module/harness"
)

func TestWeakened(t *testing.T) {
	harness.Check(t, onethirdrule.Target, harness.With("n=3", "threshold=1"), harness.ExpectViolation())
}
GO
go mod init example.com/outside
go get "$module/cmd@$version"
go test
go build -o quorumfuzz
main_job "$PWD/quorumfuzz"

echo "All three work."
