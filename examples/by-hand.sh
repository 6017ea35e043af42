#!/bin/sh
# The selector and the variator as two processes, started by hand as in aPISA. Either may start first.
#   sh examples/by-hand.sh [options of pisa-variator]
# Their shared files, and the run folder PISA_run, go in ./by-hand.
set -eu
problem=$(cd "$(dirname "$0")" && pwd)/sls12.toml
mkdir -p by-hand
cd by-hand

cat > PISA_cfg <<END
initial_population_size 300
parent_set_size 150
offspring_set_size 150
objectives 3
constraints 5
END

cat > spea2_param.txt <<END
seed 1
tournament 4
k_neighbor 1
verbose NO
END

pisa-spea2 spea2_param.txt PISA_ 0.1 &
selector=$!
trap 'kill $selector 2>/dev/null || true' EXIT  # in case the variator refuses its input

pisa-variator "$problem" PISA_ 0.1 "$@"
wait $selector
