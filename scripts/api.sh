#!/bin/sh
# record: saves the API of every public package under api/.
# check:  fails if a package is not recorded, or no longer keeps what was.
set -eu
cd "$(dirname "$0")/.."

module=$(go list -m)
all=$(go list -f '{{if and (ne .Name "main") .GoFiles}}{{.ImportPath}}{{end}}' ./...)
public=$(echo "$all" | grep -Ev '/internal(/|$)' | sed "s|^$module/||")

record_of() { echo "api/$(echo "$1" | tr / .).export"; }

case ${1-} in
record)
	mkdir -p api
	rm -f api/*.export
	for package in $public; do
		GOFLAGS="$(go env GOFLAGS) -trimpath" .tools/apidiff -w "$(record_of "$package")" "$module/$package"
	done
	;;
check)
	status=0
	for package in $public; do
		[ -f "$(record_of "$package")" ] && continue
		echo "$package is public but not recorded: move it to internal/, or run make api" >&2
		status=1
	done
	for record in api/*.export; do
		package=$(basename "$record" .export | tr . /)
		if ! echo "$public" | grep -qxF "$package"; then
			changes="- the package was removed"
		else
			# apidiff exits with 0 whatever it finds.
			changes=$(.tools/apidiff -incompatible "$record" "$module/$package")
		fi
		[ -z "$changes" ] && continue
		printf '%s breaks its recorded API:\n%s\n' "$package" "$changes" >&2
		status=1
	done
	exit $status
	;;
*)
	echo "usage: $0 record|check" >&2
	exit 2
	;;
esac
