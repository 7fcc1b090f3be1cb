#!/usr/bin/env bash
# The tests of hybrid-threads, built for aarch64 and run under qemu-user.
# apt: qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
# stage: early
set -euo pipefail

target=aarch64-unknown-linux-gnu
cache=${XDG_CACHE_HOME:-$HOME/.cache}/hybridsim/rust-aarch64

# Unpacks Debian's rustc, with its standard library for both machines, into the cache. apt works
# on lists of its own there, so the system's packages and architectures stay as they are.
unpack_debian_rust() {
    rm -rf "$cache"
    mkdir -p "$cache"/{apt/lists/partial,apt/cache,debs}
    local apt=(-qq -o "Dir::State::Lists=$cache/apt/lists" -o "Dir::Cache=$cache/apt/cache"
        -o "APT::Architectures::=$(dpkg --print-architecture)" -o APT::Architectures::=arm64
        -o Acquire::Languages=none -o "APT::Sandbox::User=$(id -un)")
    local sources=/etc/apt/sources.list.d/debian.sources
    if [[ -f $sources ]]; then
        apt+=(-o "Dir::Etc::SourceList=$sources" -o Dir::Etc::SourceParts=-)
    fi
    apt-get "${apt[@]}" update
    local library llvm
    library=$(apt-cache "${apt[@]}" depends libstd-rust-web-dev | grep -o 'libstd-rust-web-1[0-9.]*')
    llvm=$(apt-cache "${apt[@]}" depends "$library" | grep -om1 'libllvm[0-9]*')
    (cd "$cache/debs" &&
        apt-get "${apt[@]}" download rustc-web "$library" libstd-rust-web-dev{,:arm64} \
            "$llvm" libz3-4 libedit2 libxml2)
    for deb in "$cache"/debs/*.deb; do
        dpkg -x "$deb" "$cache/root"
    done
    rm -r "$cache"/{apt,debs}
    cat >"$cache/rustc" <<EOF
#!/bin/sh
LD_LIBRARY_PATH="$cache/root/usr/lib:$cache/root/usr/lib/$(gcc -print-multiarch)" \\
    exec "$cache/root/usr/bin/rustc" --sysroot "$cache/root/usr" "\$@"
EOF
    chmod +x "$cache/rustc"
}

if [[ ! -d $(rustc --print sysroot)/lib/rustlib/$target ]]; then
    [[ -x $cache/rustc ]] || unpack_debian_rust
    export RUSTC=$cache/rustc RUSTC_WRAPPER=
fi

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
# qemu uses GLib's slice allocator, whose locks are not safe across a fork.
export G_SLICE=always-malloc
# Some tests start the test binary again, and need to know how.
export HYBRID_THREADS_TEST_EMULATOR=qemu-aarch64
cargo test --quiet -p hybrid-threads --target "$target" --target-dir target/aarch64 --lib --tests
