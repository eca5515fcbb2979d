#!/bin/bash
# The scaling benchmark, submitted from the top of a checkout:
#
#     sbatch jobs/scaling.sbatch [RANKS... [options of benchmarks.scaling]]
#
# The rank counts are 1 2 4 8 unless others are named; ask for as many tasks as the largest.
# The results go to the folder scaling-JOBID.
#
#SBATCH --job-name=mlsim-scaling
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=8
#SBATCH --exclusive
#SBATCH --time=01:00:00
#SBATCH --output=%x-%j.log
set -euo pipefail

# module load openmpi; source ~/mlsim-env/bin/activate

if (($# == 0)); then
    set -- 1 2 4 8
fi
python -m benchmarks.scaling --ranks "$@" --launcher "srun -n {ranks}" \
    --output "scaling-${SLURM_JOB_ID:?submit this script with sbatch}"
