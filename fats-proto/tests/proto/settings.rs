//! TOML settings as people write them.

use fats_proto::role::{AckMode, Category};
use fats_proto::settings::{CategorySetting, Choice, Document, Time};
use serde::Deserialize;

use crate::support::secs;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    mode: Option<Choice<AckMode>>,
    time: Option<Time>,
    category: Option<CategorySetting>,
}

fn read(bytes: impl AsRef<[u8]>) -> Result<File, String> {
    Document::new(bytes.as_ref()).and_then(|file| file.parse()).map_err(|error| error.to_string())
}

#[test]
fn spelling_and_line_ends_do_not_count() {
    let file = read("\u{feff}mode = ' Pass_Through'\rtime = '1H 30M'\r\ncategory = 'DP 4'\x1a");
    let file = file.unwrap();
    assert_eq!(file.mode, Some(Choice(AckMode::PassThrough)));
    assert_eq!(file.time, Some(Time(secs(5400))));
    assert_eq!(file.category, Some(CategorySetting(Category::DP4)));
}

#[test]
fn a_custom_category_changes_only_what_it_names() {
    let file = read("category = { backup_report = '1h', block_availability = 99.85 }").unwrap();
    let mut expected = Category::CUSTOM;
    (expected.backup_report, expected.block_availability) = (secs(3600), 9985);
    assert_eq!(file.category, Some(CategorySetting(expected)));
}

#[test]
fn a_mistake_names_its_line_and_what_to_do() {
    for (line, advice) in [
        (&b"time = 90"[..], "with its unit"),
        (b"time = '11y'", "ten years"),
        (b"mode = 'fast'", "store-and-forward"),
        (b"category = { block_availability = 0.998 }", "percentage"),
        (b"category = { all_report = '10s' }", "all paths"),
        (b"tiem = '1s'", "unknown field `tiem`"),
        (b"time\xC2\xA0= '1s'", "no-break space"),
        (b"# Caf\xE9", "save the file as UTF-8"),
    ] {
        let error = read([b"\r\n\r\n", line].concat()).unwrap_err();
        assert!(error.starts_with("line 3") && error.contains(advice), "{error}");
    }
}
