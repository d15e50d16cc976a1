#!/usr/bin/env bash
# Debian's packages for the tests on a real SLURM and PostgreSQL, which are skipped without them.
set -euo pipefail
packages=(iproute2 munge openssl postgresql procps slurm-client slurmctld slurmd)
give_up() {
    echo "tests of deployments may be skipped, since $1; they need ${packages[*]}" >&2
    exit 0
}

command -v apt-get >/dev/null || give_up "there is no apt-get"
states=$(dpkg-query --show --showformat '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u) || true
[ "$states" != installed ] || exit 0
[ "$(id -u)" = 0 ] || give_up "this is not root"
apt-get update --quiet=2 || give_up "apt-get update failed"
DEBIAN_FRONTEND=noninteractive apt-get install --quiet=2 --no-install-recommends \
    --option DPkg::Lock::Timeout=300 "${packages[@]}" || give_up "apt-get install failed"
