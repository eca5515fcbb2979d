#!/bin/bash
# Run, or continue, one input on one node:
#
#     sbatch jobs/single-node.sbatch INPUT [options of `mlsim run`]
#
# Activate the environment that holds mlsim first, or do so below. Before the time limit the run
# stops with a checkpoint and status 75; submit the same line again to go on.
#
#SBATCH --job-name=mlsim
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=8
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@120
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -euo pipefail

# module load openmpi; source ~/mlsim-env/bin/activate

: "${1:?usage: sbatch single-node.sbatch INPUT [options of mlsim run]}"
# Status 75 is no fault to kill ranks for, but ranks that outlive another by a minute are stuck.
# With exec, srun also passes on a warning that is sent to this shell (--signal=B:USR1).
exec srun --kill-on-bad-exit=0 --wait=60 python -m mlsim run "$@"
