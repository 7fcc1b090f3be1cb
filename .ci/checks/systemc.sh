#!/usr/bin/env bash
# The SystemC twins of the micro-models and the shapes are lint-free, and compute what ours do.
# apt: g++ libsystemc-dev cppcheck
# stage: shared
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability \
  --std=c++17 benches/systemc/main.cpp
g++ -std=c++17 -Wall -Wextra -Werror -ffp-contract=off benches/systemc/main.cpp -lsystemc -o "$scratch/twins"

awk '/^```cpp/ { on = 1; next } on && /^```/ { exit } on' docs/from-systemc.md >"$scratch/manual.cpp"
g++ -std=c++17 -Wall -Wextra -Werror "$scratch/manual.cpp" -lsystemc -o "$scratch/manual"
SYSTEMC_DISABLE_COPYRIGHT_MESSAGE=1 "$scratch/manual" | diff - <(echo "3 at 20 ns")

# As text, because a checksum has more digits than JSON tools keep.
result() { grep -oE '"(end_time|checksum)":[0-9]+' | tr '\n' ' '; }

while read -ra model; do
  expected=$(SYSTEMC_DISABLE_COPYRIGHT_MESSAGE=1 "$scratch/twins" "${model[@]}" | result)
  for backend in quick posix hybrid; do
    actual=$(target/release/hybridsim run "${model[@]}" --backend "$backend" --json | result)
    if [ "$actual" != "$expected" ]; then
      echo "${model[*]} on $backend: SystemC gives $expected and hybridsim $actual" >&2
      exit 1
    fi
  done
done <<'MODELS'
ping-pong --rounds 1000
pipeline --stages 8 --items 500 --depth 1 --flops 0
pipeline --stages 5 --items 500 --depth 16 --flops 101 --delays 3ns,5ns,7ns
phold --nodes 12 --work 3 --steps 200
timers --processes 100 --steps 50
fork-join --width 5 --rounds 50
shift-register --stages 20 --cycles 300
MODELS

# The workspace's tests have built the program already, so this costs nothing in a whole run.
cargo test --quiet --locked --workspace --test shapes --no-run
for shape in pipeline islands behaviors methods threads mesh cores phold; do
  load=(--size 7 --steps 50 --work 3)
  expected=$(SYSTEMC_DISABLE_COPYRIGHT_MESSAGE=1 "$scratch/twins" "shape-$shape" "${load[@]}" | grep -oE '"checksum":[0-9]+')
  for option in --quick --workers=2; do
    if ! target/debug/shapes "$shape" "${load[@]}" "$option" | grep -qF "$expected}"; then
      echo "the shape $shape with $option does not give SystemC's $expected" >&2
      exit 1
    fi
  done
done
echo "the micro-models and the shapes agree with their SystemC twins"
