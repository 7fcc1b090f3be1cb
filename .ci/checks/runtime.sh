#!/usr/bin/env bash
# hybrid-threads: its tests in release with fat LTO, its examples, its C API and its package.
# apt: gcc g++ mypy pyflakes3 valgrind
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

expect() {
    local printed
    printed=$(timeout 120 "${@:2}")
    [[ $printed == "$1" ]] || { echo "${*:2} printed '$printed', not '$1'" >&2; return 1; }
}

# A thread-local's address is kept across a switch only when the optimiser sees both sides.
CARGO_PROFILE_RELEASE_LTO=fat \
    cargo test --quiet --release --target-dir target/lto -p hybrid-threads --test runtime

cargo build --quiet -p hybrid-threads -p hybrid-threads-c --lib --examples
expect "nested 4 deep" target/debug/examples/inside_tokio
expect "typed: hi" target/debug/examples/host_loop

c=hybrid-threads/c
flags=(-Wall -Wextra -Wpedantic -Werror -I "$c/include")
static=(target/debug/libhybrid_threads_c.a -pthread -ldl -lm)
shared=(-L target/debug -lhybrid_threads_c -pthread "-Wl,-rpath,$PWD/target/debug")
g++ "${flags[@]}" -fsyntax-only -x c++ "$c/include/hybrid_threads.h"
gcc "${flags[@]}" -std=c99 "$c/examples/squares.c" "${static[@]}" -o "$scratch/squares"
gcc "${flags[@]}" -std=c11 "$c/tests/api.c" "${shared[@]}" -o "$scratch/api"
expect "sum of squares: 385" "$scratch/squares"
expect "sum of squares: 385" \
    valgrind -q --error-exitcode=1 --leak-check=full --{show,errors-for}-leak-kinds=definite "$scratch/squares"
expect "" "$scratch/api"
ulimit -c 0
report=$("$scratch/api" overflow 2>&1) && exit 1
grep -q "task 'deep' has overflowed its stack of 32 KiB" <<<"$report"

cargo package --quiet --allow-dirty -p hybrid-threads
mypy --strict --cache-dir "$scratch" loom-tests/mutants.py
pyflakes3 loom-tests/mutants.py
