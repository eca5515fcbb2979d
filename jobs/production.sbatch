#!/bin/bash
# A production run on 8 nodes that requeues itself until all measurements are made:
#
#     sbatch jobs/production.sbatch INPUT [options of `mlsim run`]
#
# The output is INPUT's stem + ".h5" in the working directory, or $MLSIM_OUTPUT. The job keeps its
# number, its log and all options of sbatch. To end it with a checkpoint, `touch OUTPUT.stop`.
# Check the rank count beforehand with `mlsim plan INPUT --ranks 256`; a small lattice needs
# chain.replicas to fill the nodes.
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
        echo "$option: every start of the job must continue one file. Name it in MLSIM_OUTPUT." >&2
        exit 2
        ;;
    esac
done

# In an array, the plain number of one task can stand for all of them.
job=${SLURM_JOB_ID:?submit this script with sbatch}
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_}${SLURM_ARRAY_TASK_ID:-$job}

# Print one field of `scontrol show job`, or nothing if SLURM does not answer.
field() {
    SLURM_TIME_FORMAT=%s scontrol show job "$job" 2>/dev/null |
        sed -n "s/.* $1=\([^ ]*\).*/\1/p" | head -n 1 || true
}

if [[ $(field Requeue) == 0 ]]; then
    echo "Warning: job $job may not be requeued, so it will end at its first stop." >&2
fi

# mlsim keeps its own clock, in case the warning signal is lost. SLURM exports the end of the
# allocation only from version 23.02 on, so a value found here may be that of another job.
end=$(field EndTime)
if [[ $end =~ ^[0-9]+$ ]]; then
    export SLURM_JOB_END_TIME=$end
fi

# A warning that is sent to this shell (--signal=B:...) is meant for the ranks.
trap 'warned=1; kill -USR1 "${!:-}" 2>/dev/null || true' USR1 USR2 XCPU ALRM URG
# Status 75 is no fault to kill ranks for, but ranks that outlive another by a minute are stuck.
srun --kill-on-bad-exit=0 --wait=60 python -m mlsim run "$@" --output "$output" &
warned=1
while ((warned)); do
    warned=0 status=0
    wait $! || status=$?
done

# A warning kills ranks that have only just been started. That is a stop as well.
if ((status > 128)) && [[ $(kill -l "$status" 2>/dev/null) =~ ^(TERM|USR1|USR2)$ ]]; then
    status=75
fi
if ((status != 75)); then
    exit "$status"
fi
if [[ -e $(realpath -- "$output").stopped ]]; then
    echo "Stopped by the stop file: the job is not requeued."
    exit 75
fi

# Only a running job is requeued: SLURM may have done so already, and would revive a cancelled one.
for pause in 5 15 40 60 0; do
    state=$(field JobState)
    if [[ -n $state && $state != RUNNING ]]; then
        exit 75
    fi
    if [[ $(field Requeue) == 0 ]]; then
        break
    fi
    if [[ -n $state ]] && scontrol requeue "$job"; then
        exit 75
    fi
    sleep "$pause"
done
echo "Job $job could not be requeued. Submit the same line again to go on." >&2
exit 75
