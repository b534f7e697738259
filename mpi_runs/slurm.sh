#!/bin/bash
# sbatch mpi_runs/slurm.sh ap mpi_runs/ap-paper.toml --paths 10000
# A job that is cut off or requeued goes on from its checkpoint. To go on in a new job, set OUT.
#SBATCH --job-name=fegraph
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --signal=TERM@120
set -eu

# With the cluster's own DOLFINx, load its modules here instead, and launch with srun.
source .venv/bin/activate

command=${1:-ap}
mpirun -n "$SLURM_NTASKS" python -m "fegraph.$command" "${@:2}" --out "${OUT:-results/slurm-$SLURM_JOB_ID}" --resume
