#!/usr/bin/env bash
# Random scenarios give SystemC's traces in every configuration, and so do the stored ones.
# apt: g++ libsystemc-dev nlohmann-json3-dev python3
set -euo pipefail

scenarios=../shared/scenarios
TMPDIR=$(mktemp -d)
trap 'rm -rf "$TMPDIR"' EXIT
export TMPDIR PYTHONDONTWRITEBYTECODE=1 SYSTEMC_DISABLE_COPYRIGHT_MESSAGE=1

# compare.py takes an oracle that it finds under this name. Unoptimised, it builds in half the time.
oracle=$TMPDIR/hybridsim-oracle/$(sha256sum "$scenarios/oracle.cpp" | cut -c1-16)
mkdir "$(dirname "$oracle")"
g++ -std=c++17 "$scenarios/oracle.cpp" -lsystemc -o "$oracle"

for file in models/tests/cli/scenarios/*.json; do
  "$oracle" "$file" | diff - "${file%.json}.txt"
done
python3 "$scenarios/compare.py" target/release/hybridsim --count 300
