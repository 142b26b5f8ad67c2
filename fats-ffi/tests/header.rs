//! Keeps `include/fats.h` current.

use std::fs;

#[test]
fn the_header_is_what_the_source_gives() {
    let config = cbindgen::Config::from_file("cbindgen.toml").unwrap();
    let mut header = Vec::new();
    let builder = cbindgen::Builder::new().with_config(config).with_src("src/lib.rs");
    builder.generate().unwrap().write(&mut header);
    if std::env::var_os("FATS_BLESS").is_some() {
        fs::write("include/fats.h", &header).unwrap();
    }
    let is_current = fs::read("include/fats.h").unwrap() == header;
    assert!(is_current, "the header is stale: run `FATS_BLESS=1 cargo test -p fats-ffi`");
}
