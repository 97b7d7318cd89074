#!/bin/sh
# Installs the programs that the tests run, if they are missing.
set -eu

has() {
	for name; do
		command -v "$name" >/dev/null 2>&1 && return
	done
	return 1
}

missing=
has redis-server || missing="$missing redis-server"
has chromium chromium-browser google-chrome || missing="$missing chromium"
has promtool || missing="$missing promtool"
[ -n "$missing" ] || exit 0
echo "The tests need:$missing" >&2

if has apt-get; then
	sudo=
	[ "$(id -u)" -eq 0 ] || sudo=sudo
	$sudo apt-get update -qq
	# Older releases ship promtool inside the prometheus package.
	if ! apt-cache show promtool 2>/dev/null | grep -q '^Package:'; then
		missing=$(echo "$missing" | sed s/promtool/prometheus/)
	fi
	# shellcheck disable=SC2086 # one word per package
	$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
elif has brew; then
	for program in $missing; do
		case $program in
		redis-server) brew install redis ;;
		chromium) brew install --cask chromium ;;
		promtool) brew install prometheus ;;
		esac
	done
else
	echo "There is no apt-get or brew here: put them on PATH, and try again." >&2
	exit 1
fi
