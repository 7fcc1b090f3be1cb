#!/usr/bin/env bash
# What a new user does outside the checkout: install from packages, run the main job, and build the
# README's and the tutorial's programs.
# Before a release, run it with --release: it then builds everything afresh and optimised, installs
# from git too, and runs the main job at its full size.
# stage: early
set -euo pipefail

checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
case $* in
  --release)
    export CARGO_TARGET_DIR=$work/target
    profile=release size=()
    ;;
  '')
    # Unoptimised builds that reuse the dependencies of the tests keep this short.
    export CARGO_TARGET_DIR=$checkout/target
    profile=dev size=(--width 64 --height 48 --frames 1 --slices '1,4' --repeats 1)
    ;;
  *)
    echo "usage: $0 [--release]" >&2
    exit 2
    ;;
esac

# Prints the first block of a Markdown file that opens with this tag.
block() {
  awk -v tag="\`\`\`$2" '$0 == tag { on = 1; next } on && /^```/ { exit } on' "$checkout/$1"
}

main_job() {
  "$1/bin/hybridsim" compare mandelbrot "${size[@]}"
  "$1/bin/hybridsim" run specc -D FRAMES=1 -D WIDTH=64 | grep '^frame 0'
}

cargo package --locked --allow-dirty --no-verify \
  --package hybrid-threads --package sim-core-macros --package sim-core --package sim-core-specc \
  --package hybridsim
cd "$work"

if [[ $profile == release ]]; then
  cargo install --quiet --locked --git "file://$checkout" hybridsim --root from-git
  main_job from-git
fi

# The packages find each other here, as they would in a registry.
mkdir .cargo
echo '[patch.crates-io]' >.cargo/config.toml
for name in hybrid-threads sim-core-macros sim-core sim-core-specc hybridsim; do
  mkdir "$name"
  tar -xzmf "$CARGO_TARGET_DIR/package/$name"-[0-9]*.crate -C "$name" --strip-components 1
  [[ $name == hybridsim ]] || echo "$name = { path = \"$work/$name\" }" >>.cargo/config.toml
done
cargo install --quiet --profile "$profile" --path hybridsim --root from-packages
main_job from-packages

cargo new --quiet --vcs none turnstiles
cd turnstiles
cargo add --quiet sim-core --path ../sim-core --features harness
cargo add --quiet clap --features derive

block README.md rust >src/main.rs
cargo run --quiet | diff - <(block README.md text)

block docs/tutorial.md rust,no_run >src/main.rs
status=0
cargo run --quiet -- run turnstiles --races >races.txt 2>&1 || status=$?
cat races.txt
((status == 1))
grep -q "src/main.rs:$(grep -n 'visitors.write' src/main.rs | cut -d: -f1):" races.txt
cargo run --quiet -- run turnstiles --vcd waves.vcd
grep -q '^.var .* visitors' waves.vcd
cargo run --quiet -- run turnstiles --mended --races | grep 'east visitor 4'
cargo run --quiet -- compare turnstiles --mended
cargo run --quiet -- analyze turnstiles

cd "$checkout"
if cargo rustc --quiet --locked --package sim-core --profile check -- -C panic=abort 2>"$work/abort.txt"; then
  echo "sim-core compiles without unwinding" >&2
  exit 1
fi
grep -q 'cannot work with .panic = "abort"' "$work/abort.txt"
