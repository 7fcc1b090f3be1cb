#!/usr/bin/env bash
# The C that SpecC designs are linked with is lint-free, designs work with clang as with gcc, a Makefile
# for scc works, and gdb steps through SpecC lines.
# apt: clang cppcheck gdb make
# stage: shared
set -euo pipefail

hybridsim=$PWD/target/release/hybridsim
examples=$PWD/models/specc
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cppcheck --quiet --error-exitcode=1 --inline-suppr --enable=warning,performance sim-core/specc/c/*.c
for compiler in gcc clang; do
  "$compiler" -fsyntax-only -Wall -Wextra -Werror sim-core/specc/c/*.c
done

CC=clang cargo test --quiet --locked --workspace --test specc -- rules:: plain_c:: bit_vectors:: errors::a_

cd "$scratch"
export XDG_CACHE_HOME=$scratch
cp "$examples/producer_consumer.sc" top.sc
# shellcheck disable=SC2016
printf '%s\n' '.SUFFIXES: .sc .sir' '.sc.sir: ; $(SCC) $* -sc2sir -vv' 'top: top.sir ; $(SCC) $@ -sir2out -ww -g' >Makefile
make --quiet SCC="$hybridsim scc" top
./top | grep -q 'Main done'

line=$(grep -n 'data = letter;' top.sc | cut -d: -f1)
gdb -batch -ex 'set breakpoint pending on' -ex "break top.sc:$line" -ex run -ex next -ex 'print self->data' \
  --args "$hybridsim" run specc top.sc --debug --backend quick >gdb.txt 2>&1 </dev/null
if ! grep -q 'is_full = true;' gdb.txt || ! grep -q "= 83 'S'" gdb.txt; then
  cat gdb.txt >&2
  exit 1
fi
echo "SpecC works with clang, make and gdb"
