#!/bin/bash
# The lattices of the paper's Table 1, one task of the array for each:
#
#     sbatch jobs/table1-array.sbatch [INPUT...]
#
# The inputs are examples/paper/*.toml unless others are named; tasks beyond the last input end at
# once. Each output is its input's stem + ".h5" in the working directory. Submit the same line
# again until all are complete; finished lattices are left as they are.
#
#SBATCH --job-name=mlsim-table1
#SBATCH --array=0-4
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=8
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@120
#SBATCH --open-mode=append
#SBATCH --output=%x-%A_%a.log
set -euo pipefail

# module load openmpi; source ~/mlsim-env/bin/activate

if (($# == 0)); then
    set -- examples/paper/*.toml
fi
inputs=("$@")
task=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}
if ((task == 0 && ${SLURM_ARRAY_TASK_MAX:-$#} < $# - 1)); then
    echo "Warning: some of the $# inputs have no task. Submit with --array=0-$(($# - 1))." >&2
fi
if ((task >= $#)); then
    echo "There are only $# inputs: task $task has nothing to do."
    exit 0
fi
# Status 75 is no fault to kill ranks for, but ranks that outlive another by a minute are stuck.
# With exec, srun also passes on a warning that is sent to this shell (--signal=B:USR1).
exec srun --kill-on-bad-exit=0 --wait=60 python -m mlsim run "${inputs[task]}"
