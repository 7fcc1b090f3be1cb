#!/usr/bin/env bash
# hybrid-threads: its tests in release with fat LTO under three allocators and with homes fixed, its
# examples, its C API, its package, and the faults that loom must catch in the hand-over of a home.
# apt: gcc g++ binutils libjemalloc2 libmimalloc2.0 mypy pyflakes3 valgrind
# stage: early
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

expect() {
    local printed
    printed=$(timeout 120 "${@:2}")
    [[ $printed == "$1" ]] || { echo "${*:2} printed '$printed', not '$1'" >&2; return 1; }
}

# A thread-local's address is kept across a switch only when the optimiser sees both sides.
tests=$(CARGO_PROFILE_RELEASE_LTO=fat cargo test --release --target-dir target/lto \
    -p hybrid-threads --test runtime --no-run --message-format json-render-diagnostics |
    sed -n 's/.*"executable":"\([^"]*\)".*/\1/p')
"$tests" --quiet
for allocator in libmimalloc.so.2 libjemalloc.so.2; do
    # The loader only warns of a library that it cannot find.
    LD_PRELOAD=$allocator grep -q "${allocator%%.*}" /proc/self/maps
    LD_PRELOAD=$allocator "$tests" --quiet homes:: travel:: hazards:: stress:: unwinding::
done
HYBRID_THREADS_HOMES=fixed "$tests" --quiet homes:: travel:: hazards::

cargo build --quiet -p hybrid-threads -p hybrid-threads-c --lib --examples
expect "nested 4 deep" target/debug/examples/inside_tokio
expect "typed: hi" target/debug/examples/host_loop

c=hybrid-threads/c
flags=(-Wall -Wextra -Wpedantic -Werror -fstack-clash-protection -I "$c/include")
static=(target/debug/libhybrid_threads_c.a -pthread -ldl -lm)
shared=(-L target/debug -lhybrid_threads_c -pthread "-Wl,-rpath,$PWD/target/debug")
memcheck=(valgrind -q --error-exitcode=1 --leak-check=full --{show,errors-for}-leak-kinds=definite)
gcc "${flags[@]}" -std=c99 "$c/examples/squares.c" "${static[@]}" -o "$scratch/squares"
gcc "${flags[@]}" -std=c11 "$c/tests/api.c" "${shared[@]}" -o "$scratch/api"
g++ "${flags[@]}" -std=c++17 -c "$c/tests/guest.cpp" -o "$scratch/guest.o"
g++ "$scratch/guest.o" "${shared[@]}" -o "$scratch/guest"
g++ "$scratch/guest.o" "${static[@]}" -static-libstdc++ -o "$scratch/guest-static"
g++ "$scratch/guest.o" "${shared[@]}" -fsanitize=address -o "$scratch/guest-asan"
expect "sum of squares: 385" "$scratch/squares"
expect "sum of squares: 385" "${memcheck[@]}" "$scratch/squares"
expect "" "$scratch/api"

version=$(cargo pkgid -p hybrid-threads-c | sed 's/.*[@#]//')
homes=fixed
if [[ $(uname -m) == aarch64 ]] || grep -qw fsgsbase /proc/cpuinfo; then homes=travelling; fi
expect "" "$scratch/guest" "$version" "$homes"
expect "" "$scratch/guest-static" "$version" "$homes"
expect "" "$scratch/guest-asan" "$version" fixed
dynamic=$(readelf --dynamic target/debug/libhybrid_threads_c.so)
grep -q 'SONAME.*\[libhybrid_threads_c.so\]' <<<"$dynamic"
grep -q NODELETE <<<"$dynamic"

ulimit -c 0
for how in deep wide; do
    report=$("$scratch/api" $how 2>&1) && exit 1
    grep -q "task '$how' has overflowed its stack of 32 KiB" <<<"$report"
done
report=$("$scratch/api" declined 2>&1) || status=$?
[[ -z $report && $(kill -l "${status:-0}") == SEGV ]]

cargo package --quiet --allow-dirty -p hybrid-threads
mypy --strict --cache-dir "$scratch" loom-tests/mutants.py
pyflakes3 loom-tests/mutants.py
loom-tests/mutants.py handover
