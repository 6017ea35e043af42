#!/bin/sh
# A run on a Dask cluster inside one Slurm job:  sbatch slurm-dask.sh PROBLEM DIR [options of ringmoga run]
# Submit it again to go on after the time limit. Activate the Python environment first.
# Dask runs whatever reaches its port. Keep it on the cluster's own network, or set up its TLS.
#SBATCH --job-name=ringmoga
#SBATCH --ntasks=32
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
problem=$1 out=$2
shift 2
file=$PWD/scheduler-$SLURM_JOB_ID.json  # on a disk that every node sees
rm -f "$file"

dask scheduler --scheduler-file "$file" --host "$SLURMD_NODENAME" --port 0 --no-dashboard \
    --dashboard-address 127.0.0.1:0 &
scheduler=$!
until [ -s "$file" ]; do
    kill -0 $scheduler
    sleep 1
done
srun --kill-on-bad-exit=0 dask worker --scheduler-file "$file" --nthreads 1 --no-dashboard &
trap "kill $! $scheduler || true; rm -f '$file'" EXIT

ringmoga run "$problem" --out "$out" --resume --dask "$file" "$@"
