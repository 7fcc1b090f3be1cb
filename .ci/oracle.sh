# shellcheck shell=bash
# Sourced by checks: puts the SystemC oracle in a folder that ends with the check.
scenarios=../shared/scenarios
TMPDIR=$(mktemp -d)
trap 'rm -rf "$TMPDIR"' EXIT
export TMPDIR PYTHONDONTWRITEBYTECODE=1 SYSTEMC_DISABLE_COPYRIGHT_MESSAGE=1

# compare.py takes an oracle that it finds under this name. Unoptimised, it builds in half the time.
oracle=$TMPDIR/hybridsim-oracle/$(sha256sum "$scenarios/oracle.cpp" | cut -c1-16)
kept=target/oracle/${oracle##*/}
mkdir -p "${oracle%/*}" "${kept%/*}"
if [[ ! -x $kept ]]; then
  g++ -std=c++17 "$scenarios/oracle.cpp" -lsystemc -o "$kept.$$"
  mv "$kept.$$" "$kept"
fi
cp "$kept" "$oracle"
