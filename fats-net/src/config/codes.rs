//! A user's own event codes, and the panels' code page.

use std::path::Path;

use fats_proto::event::{Class, Code, CodeTable, Transition};
use fats_proto::settings::{Choice, Document, Parsed, SettingsError, Spanned};
use fats_proto::wire::CodePage;
use serde::Deserialize;

use crate::Error;

/// One `[[code]]` table.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct OwnCode {
    code: Parsed<Code>,
    class: Choice<Class>,
    transition: Option<Choice<Transition>>,
    description: String,
}

pub(super) fn table(
    document: &Document<'_>,
    codes: &[OwnCode],
    page: Option<&Spanned<String>>,
) -> Result<CodeTable, SettingsError> {
    let mut table = CodeTable::new();
    for OwnCode { code, class, transition, description } in codes {
        table.insert(
            code.0,
            class.0,
            transition.map_or(Transition::New, |choice| choice.0),
            description,
        );
    }
    if let Some(label) = page {
        table.set_code_page(
            code_page(label.get_ref()).map_err(|error| document.error(label, error))?,
        );
    }
    Ok(table)
}

/// Reads the `[[code]]` tables and the `code_page` of any file, such as a receiver's configuration.
pub fn read_codes(path: &Path) -> Result<CodeTable, Error> {
    #[derive(Deserialize)]
    struct File {
        code_page: Option<Spanned<String>>,
        #[serde(default)]
        code: Vec<OwnCode>,
    }
    super::read(path, |document| {
        let file: File = document.parse()?;
        table(document, &file.code, file.code_page.as_ref())
    })
}

/// The single-byte code page with this label, such as `windows-1251` or `iso-8859-2`.
pub fn code_page(label: &str) -> Result<CodePage, Error> {
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes())
        .filter(|encoding| encoding.is_single_byte());
    let encoding = encoding
        .ok_or_else(|| Error::invalid("expected a single-byte code page, such as windows-1251"))?;
    let character =
        |index| encoding.decode_without_bom_handling(&[0x80 + index as u8]).0.chars().next();
    Ok(CodePage::new(std::array::from_fn(|index| {
        character(index).unwrap_or(char::REPLACEMENT_CHARACTER)
    })))
}
