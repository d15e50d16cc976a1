#!/usr/bin/env bash
# Debian's packages for the tests of deployments. Without them, or without root, those are skipped.
set -euo pipefail
packages=(iproute2 munge openssl slurm-client slurmctld slurmd)
if dpkg --status "${packages[@]}" >/dev/null 2>&1; then
    exit 0
fi
if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
    echo "not installed, which takes root on Debian: ${packages[*]}" >&2
    exit 0
fi
apt-get update --quiet=2
DEBIAN_FRONTEND=noninteractive apt-get install --quiet=2 --no-install-recommends "${packages[@]}"
