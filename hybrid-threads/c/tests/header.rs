//! The header in `include` is the one that cbindgen generates.

use std::path::Path;
use std::{env, fs};

#[test]
fn the_header_is_up_to_date() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut generated = Vec::new();
    (builder
        .with_src(root.join("src/lib.rs"))
        .generate()
        .unwrap())
    .write(&mut generated);
    let header = root.join("include/hybrid_threads.h");
    if env::var_os("HYBRID_THREADS_WRITE_HEADER").is_some() {
        fs::write(&header, &generated).unwrap();
    }
    assert!(
        fs::read(header).unwrap() == generated,
        "run this test with HYBRID_THREADS_WRITE_HEADER=1"
    );
}
