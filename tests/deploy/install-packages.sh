#!/usr/bin/env bash
# Debian's packages for the test on a real SLURM. Where they cannot be had, that test is skipped.
set -euo pipefail
packages=(iproute2 munge openssl procps slurm-client slurmctld slurmd)
give_up() {
    echo "the SLURM test will be skipped, since $1; it needs ${packages[*]}" >&2
    exit 0
}

command -v apt-get >/dev/null || give_up "there is no apt-get"
states=$(dpkg-query --show --showformat '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u) || true
[ "$states" != installed ] || exit 0
[ "$(id -u)" = 0 ] || give_up "this is not root"
apt-get update --quiet=2 || give_up "apt-get update failed"
DEBIAN_FRONTEND=noninteractive apt-get install --quiet=2 --no-install-recommends \
    --option DPkg::Lock::Timeout=300 "${packages[@]}" || give_up "apt-get install failed"
