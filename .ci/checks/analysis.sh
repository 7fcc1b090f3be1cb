#!/usr/bin/env bash
# Prediction changes no trace or waveform, `analyze` lists every race that a run finds, and
# Graphviz reads its drawings.
# apt: graphviz jq python3
# stage: shared
set -euo pipefail

hybridsim=target/release/hybridsim
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PYTHONDONTWRITEBYTECODE=1
model=$scratch/model.json

# A process that computes holds the horizon back, so that the others get on by prediction alone.
lag='.main = [{par: {main: .main, lag: [{repeat: 4, do: [{work: 400000}, {wait_for: 20}]}]}}]'
exact=0 racy=0
for seed in $(seq "${SEEDS:-80}"); do
  python3 ../shared/scenarios/generate.py "$seed" | jq "$lag" >"$model"
  "$hybridsim" run scenario "$model" --backend quick --races --json >"$scratch/run.json" 2>/dev/null || [ $? = 1 ]
  if [ "$(jq '.races | length' "$scratch/run.json")" != 0 ]; then
    "$hybridsim" analyze scenario "$model" --json >"$scratch/tables.json"
    jq -es '[.[0].races[].variable] - [.[1].races[].variable] == []' "$scratch"/{run,tables}.json >/dev/null ||
      { echo "seed $seed: analyze misses a race" >&2; exit 1; }
    racy=$((racy + 1))
    continue
  fi
  "$hybridsim" run scenario "$model" --backend quick --vcd "$scratch/seq.vcd" >"$scratch/seq.txt" 2>/dev/null
  for options in "--workers 2" "--workers 2 --predict 0" "--workers 3 --predict 2 --backend posix"; do
    read -ra words <<<"$options"
    "$hybridsim" run scenario "$model" "${words[@]}" --vcd "$scratch/ooo.vcd" >"$scratch/ooo.txt" 2>/dev/null
    for kind in txt vcd; do
      cmp "$scratch"/{seq,ooo}.$kind || { echo "seed $seed differs with $options" >&2; exit 1; }
    done
  done
  exact=$((exact + 1))
done
echo "$exact scenarios are exact under prediction; analyze lists the races of $racy"
[ "$exact" -gt 0 ] && [ "$racy" -gt 0 ]

for name in dvd coupled scenario; do
  "$hybridsim" analyze "$name" --dot "$scratch/graph.dot" >/dev/null
  dot -Tsvg "$scratch/graph.dot" | grep -c 'class="edge"' >/dev/null
done
