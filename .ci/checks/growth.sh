#!/usr/bin/env bash
# Eight times the processes at a channel, bus or processor take at most twelve times the instructions.
# The crowds are those of sim-core/tests/kernel/growth.rs.
# apt: valgrind
# stage: shared
set -euo pipefail

tests=${1:-$(cargo test --locked --release --package sim-core --features harness --test kernel --no-run 2>&1 |
  sed -n 's/.*Executable.*(\(.*\))/\1/p')}

# Prints the name of crowd $1, and the instructions that it takes at size $2.
count() {
  KERNEL_CROWD=$1 KERNEL_CROWD_SIZE=$2 valgrind --tool=cachegrind --cache-sim=no --cachegrind-out-file=/dev/null \
    "$tests" --nocapture --test-threads 1 growth::each_member 2>&1 |
    sed -n -e 's/.*crowd: //p' -e '/I *refs:/{s/.*refs: *//;s/,//gp}' | paste -sd:
}

for ((crowd = 0; ; crowd++)); do
  small=$(count "$crowd" 250)
  [[ $small == *:* ]] || break
  large=$(count "$crowd" 2000)
  echo "${small%:*}: ${small#*:} and ${large#*:} instructions"
  ((${large#*:} < 12 * ${small#*:}))
done
((crowd > 0))

# Users profile their models in the default configuration too.
valgrind --quiet --tool=none target/release/hybridsim run ping-pong --rounds 100 --workers 2
