//! The files that a receiver or a transmitter reads: its configuration, keys, secret and identity.

#![no_main]

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use fats_fuzz::rng;
use fats_net::{Identity, config};
use fats_proto::settings::Document;
use fats_proto::wire::ts50136::Secret;
use toml::{Table, Value};

/// It holds the files that the transmitter's template names.
static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join(format!("fats-fuzz-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("receiver-2.key"), "07".repeat(16)).unwrap();
    config::write_secret(&folder.join("receiver-1.secret"), &Secret::random(&mut rng(1))).unwrap();
    folder
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let path = FOLDER.join("input");
    fs::write(&path, data).unwrap();
    if let Ok(file) = config::read_receiver(&path) {
        file.config.rct.check().expect("a file that is accepted can be run");
        assert!(!config::is_transmitter(&path).unwrap());
    }
    let table = Document::new(data).and_then(|document| document.parse::<Table>());
    if table.is_ok_and(|table| stays_in_the_folder(&table))
        && let Ok(transmitter) = config::read_transmitter(&path)
    {
        transmitter.check().expect("a file that is accepted can be run");
        assert!(config::is_transmitter(&path).unwrap());
    }
    let errors = [
        config::read_codes(&path).err(),
        config::read_dialect(&path).err(),
        config::read_key(&path).err(),
        config::read_secret(&path).err(),
        Identity::open(&path).err(),
    ];
    for error in errors.into_iter().flatten() {
        assert!(error.to_string().contains("input"), "the file is not named: {error}");
    }
});

/// Reading a transmitter's file makes its data folder, and opens the files that it names.
fn stays_in_the_folder(table: &Table) -> bool {
    table.iter().all(|(key, value)| match value {
        Value::String(folder) if key == "data_dir" => folder == "spt-data",
        Value::String(file) if key.ends_with("_file") => !file.contains(['/', '\\', ':']),
        Value::Table(table) => stays_in_the_folder(table),
        Value::Array(items) => items.iter().all(|item| match item {
            Value::Table(table) => stays_in_the_folder(table),
            // An array can stand for a table, with values that no key announces.
            other => !other.is_array(),
        }),
        _ => true,
    })
}
