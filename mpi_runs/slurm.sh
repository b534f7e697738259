#!/bin/bash
# sbatch mpi_runs/slurm.sh ap mpi_runs/ap-paper.toml --paths 10000
# Shortly before its time limit the job saves its state and requeues itself, until the run is done.
# To go on in a new job instead, set OUT to the folder of the old one.
#SBATCH --job-name=fegraph
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@300
set -eu

# With the cluster's own DOLFINx, load its modules here instead, and launch with srun --mpi=….
source .venv/bin/activate

# Slurm does not requeue a job that runs out of time, so this shell does it, on the warning that it asked for.
# SIGTERM comes from scancel, or from a preemption that Slurm requeues by itself.
out_of_time=""
trap 'out_of_time=yes' USR1
trap 'out_of_time=""' TERM

out=${OUT:-results/slurm-$SLURM_JOB_ID}
resume=()
if [ -f "$out/checkpoint/settings.json" ] || [ -f "$out/run.json" ]; then
    resume=(--resume)
fi
mpirun -n "$SLURM_NTASKS" python -m "fegraph.${1:-ap}" "${@:2}" --out "$out" ${resume[@]+"${resume[@]}"} &
job=$!

# Either signal ends the wait early. It is passed on as SIGTERM, on which fegraph saves its state.
status=0
wait "$job" || status=$?
if kill -TERM "$job" 2>/dev/null; then
    # Saving may not use up the time that requeuing needs. The last periodic checkpoint then has to do.
    for _ in $(seq 240); do
        kill -0 "$job" 2>/dev/null || break
        sleep 1 || true
    done
fi

if [ -f "$out/run.json" ] && [ ! -f "$out/checkpoint/settings.json" ] && [ -n "$out_of_time" ]; then
    exit 0
elif [ -n "$out_of_time" ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "${MAX_RESTARTS:-100}" ]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
