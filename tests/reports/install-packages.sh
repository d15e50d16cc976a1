#!/bin/sh
# Installs the browser and the GMT that tests/reports needs, and any Debian packages that are named.
# Without them, those tests skip.
missing=
for program in chromium gmt; do
    command -v "$program" >/dev/null || missing="$missing $program"
done
for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -z "$missing" ] && exit 0

apt="env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300"
[ "$(id -u)" = 0 ] || apt="sudo -n $apt"
# shellcheck disable=SC2086
if ! { $apt update && $apt install -y --no-install-recommends $missing; } >/dev/null; then
    echo "could not install$missing; the tests that need them will be skipped" >&2
fi
