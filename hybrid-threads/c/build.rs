//! Links the shared library under its own name, and for good.

fn main() {
    // No release breaks the ABI, so the name has no number.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libhybrid_threads_c.so");
    // Signal handlers and destructors of thread-locals outlast a `dlclose`.
    println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    println!("cargo::rerun-if-changed=build.rs");
}
