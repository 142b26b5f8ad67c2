//! The lowest floor: bytes to values and back. No time, no state.

pub mod dc03;
pub mod dc05;
pub mod dc09;
mod deviation;
pub(crate) mod digits;
#[cfg(feature = "rct")]
pub mod surgard;
mod text;
#[cfg(feature = "ts50136")]
pub mod ts50136;

pub use deviation::{Deviation, Deviations};
pub use text::{CodePage, NotUnicode, Printable, decode_file};

type Parsed<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// Splits the account block from the front of DC-03 or DC-05 data.
pub(crate) fn split_account(data: &[u8]) -> (Option<&[u8]>, &[u8]) {
    let (first, rest) = split_block(data);
    match (first, rest) {
        ([b'#', account @ ..], _) => (Some(account), rest.unwrap_or_default()),
        ([], Some(rest)) => (None, rest),
        (_, Some(rest)) if crate::Account::is_standard_text(first) => (Some(first), rest),
        _ => (None, data),
    }
}

/// Splits at the first `|`, if there is one.
fn split_block(data: &[u8]) -> (&[u8], Option<&[u8]>) {
    match data.iter().position(|&byte| byte == b'|') {
        Some(at) => (&data[..at], Some(&data[at + 1..])),
        None => (data, None),
    }
}
