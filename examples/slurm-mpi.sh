#!/bin/sh
# A run on MPI ranks under Slurm:  sbatch slurm-mpi.sh PROBLEM DIR [options of ringmoga run]
# Submit it again to go on after the time limit. Activate the Python environment first.
#SBATCH --job-name=ringmoga
#SBATCH --ntasks=33
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
problem=$1 out=$2
shift 2

exec mpiexec -n "$SLURM_NTASKS" ringmoga run "$problem" --out "$out" --resume --mpi "$@"
