//! DC-09 sites from a CSV file, as spreadsheets really save it.

use std::collections::HashMap;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord};
use fats_proto::link::dc09::AccountConfig;
use fats_proto::role::Category;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::settings::{CategorySetting, SettingsError};
use fats_proto::wire::{CodePage, decode_file};
use fats_proto::{Account, Key};

use crate::store::SiteRow;
use crate::{Error, files};

/// How many rows, such as a title, may stand above the header.
const MAX_PREAMBLE: usize = 20;
const MAX_NAME_LEN: usize = 200;

/// What a file leaves unsaid.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The category of a row that names none. Without one, such a site is not supervised.
    pub category: Option<Category>,
    /// The code page of a file that is not Unicode. Without one, such a file is refused.
    pub code_page: Option<CodePage>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Column {
    Account,
    Name,
    KeyHex,
    KeyText,
    Category,
    Paths,
    ClockOffset,
}

impl Column {
    fn from_title(title: &str) -> Option<Self> {
        let letters: String =
            title.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
        Some(match letters.as_str() {
            "account" | "accountnumber" | "accountno" => Self::Account,
            "name" | "site" | "sitename" => Self::Name,
            "keyhex" | "hexkey" => Self::KeyHex,
            "keytext" | "textkey" => Self::KeyText,
            "category" => Self::Category,
            "paths" => Self::Paths,
            "clockoffset" => Self::ClockOffset,
            _ => return None,
        })
    }
}

/// Reads a file of up to 256 MiB with [`parse_sites`].
pub fn read_sites(
    path: &Path,
    options: &ImportOptions,
) -> Result<(Vec<SiteRow>, Vec<String>), Error> {
    parse_sites(&files::read(path, 256 << 20)?, options)
        .map_err(|error| Error::file(path, format_args!("{error}; nothing was imported")))
}

/// Reads every row, or none. Also returns the titles of the columns that were ignored.
///
/// The columns are `account`, and any of `name`, `key_hex` or `key_text`, `category`, `paths` and
/// `clock_offset`.
pub fn parse_sites(
    bytes: &[u8],
    options: &ImportOptions,
) -> Result<(Vec<SiteRow>, Vec<String>), SettingsError> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(SettingsError::new("this is a workbook: save its sheet as CSV"));
    }
    let text = match (decode_file(bytes), &options.code_page) {
        (Err(_), Some(page)) => page.decode(bytes),
        (text, _) => text
            .map_err(|error| SettingsError::new(format_args!("{error}, or name its code page")))?,
    };
    let text = text.trim_end_matches(['\x1a', '\0']).replace("\r\n", "\n").replace('\r', "\n");
    let (mut records, header) = find_header(&text)?;
    let (columns, ignored) = columns(&header).map_err(|problem| at(&text, &header, problem))?;
    let (mut rows, mut seen) = (Vec::new(), HashMap::new());
    for record in
        records.by_ref().filter(|record| record.iter().any(|cell| !cell.trim().is_empty()))
    {
        if record.iter().skip(header.len()).any(|cell| !cell.trim().is_empty()) {
            return Err(at(
                &text,
                &record,
                "the row has more cells than the header: put quotes around text with a separator"
                    .into(),
            ));
        }
        let row = row(&record, &columns, options).map_err(|problem| at(&text, &record, problem))?;
        if let Some(first) = seen.insert(row.site.account(), record.position().cloned()) {
            let first = first.map_or(0, |position| line_at(&text, position.byte()));
            return Err(at(
                &text,
                &record,
                format!("the account {} is on line {first} too", row.site.account()),
            ));
        }
        rows.push(row);
    }
    if rows.is_empty() {
        Err(at(&text, &header, "no sites follow the header".into()))
    } else {
        Ok((rows, ignored))
    }
}

/// The separator is the one that gives a header with an `account` column and the most known others.
fn find_header(
    text: &str,
) -> Result<(impl Iterator<Item = StringRecord>, StringRecord), SettingsError> {
    let candidates = b",;\t|".iter().rev().filter_map(|&separator| {
        let reader = ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        // Text that is valid UTF-8, with rows of any length, gives no errors.
        let mut records = reader.into_records().map_while(Result::ok);
        let is_header = |record: &StringRecord| {
            record.iter().any(|title| Column::from_title(title) == Some(Column::Account))
        };
        let header = records.by_ref().take(MAX_PREAMBLE).find(is_header)?;
        Some((records, header))
    });
    let best = candidates.max_by_key(|(_, header)| {
        (header.iter().filter_map(Column::from_title).count(), header.len())
    });
    best.ok_or_else(|| {
        SettingsError::new("no header row with an `account` column is among the first 20 rows")
    })
}

fn columns(header: &StringRecord) -> Result<(HashMap<Column, usize>, Vec<String>), String> {
    let (mut columns, mut ignored) = (HashMap::new(), Vec::new());
    for (index, title) in header.iter().map(str::trim).enumerate() {
        match Column::from_title(title) {
            Some(column) if columns.insert(column, index).is_some() => {
                return Err(format!("there are two columns like `{title}`"));
            }
            // Ignoring it would let the sites in without their keys.
            None if title.to_lowercase().contains("key")
                && !title.to_lowercase().contains("holder") =>
            {
                return Err(format!(
                    "32 characters could be hex or text: call the column `{title}` key_hex or key_text"
                ));
            }
            None if !title.is_empty() => ignored.push(title.into()),
            _ => {}
        }
    }
    Ok((columns, ignored))
}

fn row(
    record: &StringRecord,
    columns: &HashMap<Column, usize>,
    options: &ImportOptions,
) -> Result<SiteRow, String> {
    let raw = |column| record.get(*columns.get(&column)?).filter(|cell| !cell.trim().is_empty());
    let cell = |column| raw(column).map(as_typed);
    if record.iter().any(|cell| {
        cell.contains('\n')
            && cell
                .lines()
                .skip(1)
                .any(|line| line.matches([',', ';', '\t']).count() + 1 >= record.len().max(2))
    }) {
        return Err("a quote is not closed, so the rows below would be read as its text".into());
    }
    let account = account(cell(Column::Account).ok_or("the account is missing")?)?;
    let key = match (cell(Column::KeyHex), raw(Column::KeyText)) {
        (Some(_), Some(_)) => return Err("give key_hex or key_text, not both".into()),
        (Some(hex), None) => Some(Key::from_hex(hex)),
        (None, text) => {
            text.map(|text| Key::from_text(text).or_else(|_| Key::from_text(as_typed(text))))
        }
    };
    let mut settings = AccountConfig::new(key.transpose().map_err(|error| error.to_string())?);
    settings.clock_offset = cell(Column::ClockOffset)
        .map_or(Some(0), whole_number)
        .ok_or("clock_offset is a whole number of seconds")?;
    let category = match cell(Column::Category) {
        Some(name) if name.eq_ignore_ascii_case("none") => None,
        Some(name) => Some(name.parse::<CategorySetting>()?.0),
        None => options.category,
    };
    let paths = cell(Column::Paths).map(|text| {
        whole_number(text).filter(|paths| (1..=2).contains(paths)).ok_or("paths is 1 or 2")
    });
    let (paths, mut site) = (paths.transpose()?, Site::new(SiteLink::Dc09(account, settings)));
    if let Some(category) = category {
        site = site.supervised(category, paths.map_or(category.redundant, |paths| paths == 2));
    }
    site.check().map_err(|error| format!("account {account}: {error}"))?;
    let name = raw(Column::Name).unwrap_or_default().trim();
    if name.chars().count() > MAX_NAME_LEN {
        return Err(format!("a name has at most {MAX_NAME_LEN} characters"));
    }
    Ok(SiteRow::new(site, name))
}

/// People keep a spreadsheet from dropping leading zeros with `'0012` or `="0012"`.
fn as_typed(cell: &str) -> &str {
    let cell = cell.trim();
    let unquoted = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    unquoted.or(cell.strip_prefix('\'')).unwrap_or(cell)
}

fn account(text: &str) -> Result<Account, String> {
    let is_numeric = text.chars().all(|c| c.is_ascii_digit() || "Ee+-.,".contains(c));
    if is_numeric && text.contains(['.', ',', '+']) {
        return Err(format!(
            "the spreadsheet has turned the account into the number {text}: format the column as text"
        ));
    } else if text.len() < 3 && is_numeric {
        return Err(format!(
            "the account {text} is too short, so it has lost its leading zeros: format the column as text"
        ));
    }
    // A row of totals, or a key in the wrong column, must not become a site or be quoted.
    let account = text.strip_prefix('#').unwrap_or(text).parse().ok().filter(Account::is_standard);
    account.ok_or("an account is 3 to 16 hex digits; add any other with `fats site add`".into())
}

fn whole_number(text: &str) -> Option<i32> {
    text.strip_suffix(".0")
        .or(text.strip_suffix(",0"))
        .unwrap_or(text)
        .replace('−', "-")
        .parse()
        .ok()
}

fn at(text: &str, record: &StringRecord, problem: String) -> SettingsError {
    let mut error = SettingsError::new(problem);
    error.line = record.position().map(|position| line_at(text, position.byte()));
    error
}

/// A record's position is where reading began, which is before any empty lines.
fn line_at(text: &str, offset: u64) -> usize {
    let (before, after) = text.as_bytes().split_at(offset as usize);
    1 + before
        .iter()
        .chain(after.iter().take_while(|&&byte| byte == b'\n'))
        .filter(|&&byte| byte == b'\n')
        .count()
}
