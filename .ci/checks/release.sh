#!/usr/bin/env bash
# Programs that were written against the release still build and run with today's libraries: its
# models, its tests of the public API, its examples, its manual's programs and its C programs.
# Tests that pin a result which has since been corrected are in ../corrected-tests.txt.
# apt: gcc
# stage: early
set -euo pipefail

release=47438f9
checkout=$PWD
corrected=$checkout/.ci/corrected-tests.txt
export CARGO_TARGET_DIR=$checkout/target
built=$CARGO_TARGET_DIR/debug

expect() {
  diff <(echo -n "$1") <(timeout 120 "${@:2}" || echo "$2 failed")
}

# Prints the first block of a Markdown file that opens with this tag.
block() {
  awk -v tag="\`\`\`$2" '$0 == tag { on = 1; next } on && /^```/ { exit } on' "$1"
}

# Today's workspace, made of links, with the release as one more member. Cargo sees the same
# packages with the same features as in `cargo test --workspace`, and builds none of them again.
workspace=$CARGO_TARGET_DIR/release-check
rm -rf "$workspace"
mkdir -p "$workspace/released"
git archive "$release" | tar -xC "$workspace/released"
cd "$workspace"
ln -s "$checkout"/* .
rm -f Cargo.toml Cargo.lock target released/Cargo.toml
# The release's tests know the paths of its source files.
mv models current-models
mv released/models .
cp "$checkout/Cargo.lock" .
sed 's|^members = \[|&"current-models", |' "$checkout/Cargo.toml" >Cargo.toml
block released/README.md rust >released/readme.rs
block released/docs/tutorial.md rust,no_run >released/tutorial.rs

declare -A suites=(
  [cli]=tests/cli [hosts]=tests/hosts [runtime]=../released/hybrid-threads/tests/runtime
)
for suite in kernel diagnosis platform analysis; do
  suites[$suite]=../released/sim-core/tests/$suite
done
# Every target gets a name of its own, so that it replaces none of today's.
target() {
  printf '[[%s]]\nname = "released-%s"\npath = "%s"\n' "$@"
}
manifest=models/Cargo.toml
sed -i -e '/^\[\[test\]\]/,$d' -e '/^\[lints\]/,+1d' -e 's/^name = .*/name = "released-hybridsim"/' "$manifest"
{
  printf '%s\n' 'hybrid-threads.workspace = true' 'libc = "0.2"' 'rustix = { version = "1.1", default-features = false }' \
    'wellen = "0.25"' \
    'tokio = { version = "1", features = ["rt", "sync"] }'
  for suite in "${!suites[@]}"; do
    target test "$suite" "${suites[$suite]}/main.rs"
    [[ $suite != hosts ]] || echo 'harness = false'
  done
  for example in hybrid-threads/examples/{host_loop,inside_tokio} readme tutorial; do
    target example "${example##*/}" "../released/$example.rs"
  done
} >>"$manifest"

export CARGO_BIN_EXE_hybridsim=$built/released-hybridsim
cargo build --quiet --workspace --lib --example 'released-*'
cargo test --quiet --workspace --test 'released-*' --no-run

run_suite() {
  cargo test --quiet --workspace --test "released-$1" -- "${@:2}"
}

declare -A skips
while read -r suite name reason; do
  if [[ -z $reason ]] || [[ $(run_suite "$suite" --list --exact "$name") != *"$name: test"* ]]; then
    echo "$corrected: '$suite $name' is no test of the release, or has no reason" >&2
    exit 1
  fi
  skips[$suite]+=" --skip $name"
done < <(grep -Ev '^(#|$)' "$corrected")

failed=()
for suite in "${!suites[@]}"; do
  read -ra skip <<<"${skips[$suite]:-}"
  echo "the release's $suite tests"
  run_suite "$suite" --exact "${skip[@]}" || failed+=("$suite")
done

expect $'nested 4 deep\n' "$built/examples/released-inside_tokio"
expect $'typed: hi\n' "$built/examples/released-host_loop"
expect "$(block released/README.md text)"$'\n' "$built/examples/released-readme"
"$built/examples/released-tutorial" compare turnstiles --mended >/dev/null

# The release's header stands for programs that are only linked again, and today's for those that
# are compiled again.
c=hybrid-threads/c
for headers in "released/$c/include" "$c/include"; do
  for program in examples/squares tests/api; do
    gcc -Wall -Werror -I "$headers" "released/$c/$program.c" "$built/libhybrid_threads_c.a" \
      -pthread -ldl -lm -o "${program#*/}"
  done
  expect $'sum of squares: 385\n' ./squares
  expect '' ./api
done

if ((${#failed[@]})); then
  echo "these suites of the release fail: ${failed[*]}" >&2
  exit 1
fi
echo "programs for $release work with today's libraries"
