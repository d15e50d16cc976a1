#!/usr/bin/env bash
# Usage: sbatch deploy/slurm/tomodask.sbatch invert study.toml --out run [--set cluster...]
#
# This small job holds the command and Dask's scheduler, which a login node may not allow. It
# submits the workers' jobs, and cancels them when done. See docs/deploy-slurm.md.
#SBATCH --job-name=tomodask
#SBATCH --output=tomodask-%j.log
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
# A run that is started again resumes.
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# sbatch passes your environment on, so submit with TomoDask's activated, or load it here.
exec tomodask "$@" --set cluster.kind=slurm
