#!/bin/bash
# A production run on 8 nodes that submits itself again until all measurements are made:
#
#     sbatch jobs/production.sbatch INPUT [options of `mlsim run`]
#
# The output is INPUT's stem + ".h5" in the working directory, or $MLSIM_OUTPUT. To end the chain
# of jobs with a checkpoint, `touch OUTPUT.stop`. Check the rank count beforehand with
# `mlsim plan INPUT --ranks 256`; a small lattice needs chain.replicas to fill the nodes.
#
#SBATCH --job-name=mlsim
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=32
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=%x-%j.log
set -euo pipefail

# module load openmpi; source ~/mlsim-env/bin/activate

input=${1:?usage: sbatch production.sbatch INPUT [options of mlsim run]}
output=${MLSIM_OUTPUT:-$(basename "${input%.*}").h5}
for option in "$@"; do
    case $option in
    --ov* | --ou* | *job.output=*)
        echo "$option: every job of the chain must continue one file. Name it in MLSIM_OUTPUT." >&2
        exit 2
        ;;
    esac
done

# mlsim keeps its own clock, in case the warning signal is lost. SLURM exports the end of the
# allocation from version 23.02 on; for an older one, ask.
limit=$(squeue --noheader --jobs "${SLURM_JOB_ID:-}" --format %l 2>/dev/null) || true
if [[ -z ${SLURM_JOB_END_TIME:-} ]]; then
    end=$(squeue --noheader --jobs "${SLURM_JOB_ID:-}" --format %e 2>/dev/null) || true
    [[ $end == [0-9]* ]] && SLURM_JOB_END_TIME=$(date --date "$end" +%s) && export SLURM_JOB_END_TIME
fi

status=0
# Status 75 is no fault to kill ranks for, but ranks that outlive another by a minute are stuck.
srun --kill-on-bad-exit=0 --wait=60 python -m mlsim run "$@" --output "$output" || status=$?
if ((status != 75)); then
    exit "$status"
fi
if [[ -e $(realpath -- "$output").stopped ]]; then
    echo "Stopped by the stop file: no further job is submitted."
    exit 75
fi

# The next job gets this one's shape, also where the command line overrode the lines above.
same=(
    ${SLURM_JOB_NAME:+"--job-name=$SLURM_JOB_NAME"}
    ${SLURM_JOB_NUM_NODES:+"--nodes=$SLURM_JOB_NUM_NODES"}
    ${SLURM_NTASKS_PER_NODE:+"--ntasks-per-node=$SLURM_NTASKS_PER_NODE"}
    ${SLURM_NTASKS:+"--ntasks=$SLURM_NTASKS"}
    ${SLURM_JOB_PARTITION:+"--partition=$SLURM_JOB_PARTITION"}
    ${SLURM_JOB_ACCOUNT:+"--account=$SLURM_JOB_ACCOUNT"}
    ${SLURM_JOB_QOS:+"--qos=$SLURM_JOB_QOS"}
    ${limit:+"--time=$limit"}
)
unset SLURM_JOB_END_TIME
sbatch ${same[@]+"${same[@]}"} "$0" "$@"
