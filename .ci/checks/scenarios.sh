#!/usr/bin/env bash
# Random scenarios give SystemC's traces in every configuration, also while shards split and merge at
# random and with homes fixed. So do the stored ones.
# apt: g++ libsystemc-dev nlohmann-json3-dev python3
# stage: shared
set -euo pipefail

source .ci/oracle.sh

for file in models/tests/cli/scenarios/*.json; do
  "$oracle" "$file" | diff - "${file%.json}.txt"
done
python3 "$scenarios/compare.py" target/release/hybridsim --count 300

compare=(python3 "$scenarios/compare.py" target/release/hybridsim)
for workers in {1..16}; do
  configs=hybrid/ooo/$workers,hybrid/sync/$workers,posix/ooo/$workers
  HYBRIDSIM_SHUFFLE=$workers "${compare[@]}" --first $((workers * 1000)) --count 25 --configs "$configs"
done
fixed=(--count 50 --configs 'hybrid/ooo/2,hybrid/sync/3,hybrid/ooo/16')
HYBRID_THREADS_HOMES=fixed "${compare[@]}" --first 300 "${fixed[@]}"
HYBRID_THREADS_HOMES=fixed HYBRIDSIM_SHUFFLE=0 "${compare[@]}" --first 350 "${fixed[@]}"
