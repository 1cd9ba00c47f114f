#!/usr/bin/env bash
# One study in one job, with as many calls at once as the job has cores:
#
#   sbatch --cpus-per-task 16 study.sbatch STUDY STORE
#
# STORE must be on a disk that supports SQLite's write-ahead log, which NFS does not. If the time
# runs out, submit it again to the same node: it goes on from its last call.
#SBATCH --job-name uq
#SBATCH --nodes 1
#SBATCH --time 12:00:00
#SBATCH --signal B:TERM@60
set -euo pipefail

exec uq run "${1:?name the study}" --direct --store "${2:?name the store}" \
    --set "compute={workers: ${SLURM_CPUS_PER_TASK:-1}}"
