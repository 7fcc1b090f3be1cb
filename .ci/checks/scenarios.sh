#!/usr/bin/env bash
# Random scenarios give SystemC's traces in every configuration, and so do the stored ones.
# apt: g++ libsystemc-dev nlohmann-json3-dev python3
set -euo pipefail

source .ci/oracle.sh

for file in models/tests/cli/scenarios/*.json; do
  "$oracle" "$file" | diff - "${file%.json}.txt"
done
python3 "$scenarios/compare.py" target/release/hybridsim --count 300
