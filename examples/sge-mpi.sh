#!/bin/sh
# A run on MPI ranks under Grid Engine:  qsub sge-mpi.sh PROBLEM DIR [options of ringmoga run]
# Submit it again to go on after the time limit. Activate the Python environment first.
# `qconf -spl` lists your site's parallel environments; put one in place of "mpi".
#$ -N ringmoga
#$ -pe mpi 33
#$ -l h_rt=01:00:00
#$ -S /bin/sh
#$ -cwd
#$ -V
#$ -j y
#$ -r y
set -eu
problem=$1 out=$2
shift 2

exec mpiexec -n "$NSLOTS" ringmoga run "$problem" --out "$out" --resume --mpi "$@"
