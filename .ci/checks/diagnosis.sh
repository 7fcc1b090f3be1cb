#!/usr/bin/env bash
# Race reports agree with the SystemC oracle, and GTKWave's own reader takes our waveforms.
# apt: g++ gtkwave libsystemc-dev nlohmann-json3-dev python3
# stage: shared
set -euo pipefail

hybridsim=target/release/hybridsim
source .ci/oracle.sh
python3 "$scenarios/compare.py" "$hybridsim" --races --count 200

# An interrupted run leaves a file with as many wires and changes as GTKWave finds in it.
status=0
timeout --preserve-status --signal INT 1 \
  "$hybridsim" run coupled --rounds 1000000 --vcd "$TMPDIR/ours.vcd" || status=$?
test "$status" = 130
vcd2fst "$TMPDIR/ours.vcd" "$TMPDIR/wave.fst"
fst2vcd "$TMPDIR/wave.fst" > "$TMPDIR/theirs.vcd"
for line in '^[$]var ' '^b'; do
  ours=$(grep -c "$line" "$TMPDIR/ours.vcd")
  test "$ours" = "$(grep -c "$line" "$TMPDIR/theirs.vcd")"
done
