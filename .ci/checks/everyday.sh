#!/usr/bin/env bash
# SystemC gives the traces of timeouts, select, resets, resolution and clocks to which the kernel's
# tests hold every configuration. The example bank agrees with SimPy, and the UART and the tri-state
# bus pass their test benches.
# apt: g++ libsystemc-dev cppcheck python3-simpy3 mypy pyflakes3
# stage: early
set -euo pipefail

twins=sim-core/tests/kernel/twins
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cppcheck --quiet --error-exitcode=1 --enable=warning,style,performance,portability \
  --std=c++17 "$twins/twins.cpp"
g++ -std=c++17 -Wall -Wextra -Werror "$twins/twins.cpp" -lsystemc -o "$scratch/twins"
for model in timeouts select resets resolution clocks; do
  SYSTEMC_DISABLE_COPYRIGHT_MESSAGE=1 "$scratch/twins" "$model" | diff - "$twins/$model.txt"
done
echo "SystemC gives the stored traces of timeouts, select, resets, resolution and clocks"

mypy --strict --cache-dir "$scratch" "$twins/bank.py"
pyflakes3 "$twins/bank.py"
# The workspace's tests have built the examples already, so this costs nothing in a whole run.
cargo test --quiet --locked --workspace --no-run
# Only Debian's own Python sees Debian's SimPy.
target/debug/examples/bank | /usr/bin/python3 "$twins/bank.py"
target/debug/examples/uart
target/debug/examples/tri_state
