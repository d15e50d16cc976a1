#!/usr/bin/env bash
# Usage, as root: single-node.sh COMMAND...
#
# Runs a command beside a real SLURM of one node, from Debian's slurmctld, slurmd and munge. Its
# configuration, key and state are in a temporary folder. It has a network of its own with only
# loopback, and none of its processes outlives the command. Exits 77 if SLURM cannot start here.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin
cannot() {
    echo "SLURM cannot start here: $*" >&2
    exit 77
}

if [ -z "${SINGLE_NODE_STATE:-}" ]; then
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v "$program" >/dev/null || cannot "$program is not installed"
    done
    apart=(unshare --net --uts --pid --mount-proc --fork --kill-child)
    "${apart[@]}" true || cannot "it needs root, and the right to make namespaces"
    state=$(mktemp -d)
    trap 'rm -rf "$state"' EXIT
    SINGLE_NODE_STATE=$state "${apart[@]}" bash "$0" "$@"
    exit
fi

state=$SINGLE_NODE_STATE
hostname localhost
ip link set lo up
# With 127.0.0.1 alone, the C library reports no IPv4 to SLURM's look-ups.
ip address add 127.0.0.2/8 dev lo

chmod 755 "$state"
mkdir "$state/controller" "$state/node"
(umask 077 && head --bytes 1024 /dev/urandom >"$state/munge.key")
munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --log-file "$state/munge.log" --seed-file "$state/munge.seed"

export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=tomodask
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# The node's size is declared, so that several jobs can run on a small machine.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
END
echo CgroupPlugin=cgroup/v1 >"$state/cgroup.conf" # v2 would need systemd

slurmctld
slurmd
for _ in $(seq 120); do
    if [ "$(sinfo --noheader --format=%T 2>/dev/null)" = idle ]; then
        "$@"
        exit
    fi
    sleep 0.5
done
tail "$state"/slurm*.log >&2
echo "SLURM's node did not come up" >&2
exit 1
