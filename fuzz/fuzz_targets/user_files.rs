//! Scenario files and lists of sites: a mistake names a line that the file has.

#![no_main]

use fats_net::admin::{ImportOptions, parse_sites};
use fats_proto::wire::CodePage;
use fats_sim::Scenario;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let lines = 1 + data.iter().filter(|byte| b"\r\n".contains(byte)).count();
    let mut options = ImportOptions::default();
    options.code_page = Some(CodePage::WINDOWS_1252);
    let sites = parse_sites(data, &options);
    if let Ok((rows, _)) = &sites {
        assert!(rows.len() < lines, "a site has a line of its own, below the header");
    }
    for error in [sites.err(), Scenario::from_toml(data).err()].into_iter().flatten() {
        assert!(!error.message.is_empty());
        assert!(error.line.is_none_or(|line| (1..=lines).contains(&line)), "{error}");
    }
});
