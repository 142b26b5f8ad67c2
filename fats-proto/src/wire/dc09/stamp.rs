//! `HH:MM:SS,MM-DD-YYYY`: the form of the time stamp and of the `[H]` field (5.5.1.9).

use crate::time::{Calendar, Utc};
use crate::wire::digits::{decimal, decimal_value};

pub(super) const TIME_LEN: usize = 19;

/// Reads a time without its leading underscore.
pub fn parse_time(text: &[u8]) -> Option<Utc> {
    Utc::from_calendar(fields(text)?)
}

/// The numbers of a time, whether or not they make a date.
pub(super) fn fields(text: &[u8]) -> Option<Calendar> {
    let text: &[u8; TIME_LEN] = text.try_into().ok()?;
    if [text[2], text[5], text[8], text[11], text[14]] != *b"::,--" {
        return None;
    }
    let pair = |at: usize| decimal_value(&text[at..at + 2]).map(|value| value as u8);
    Some(Calendar {
        hour: pair(0)?,
        minute: pair(3)?,
        second: pair(6)?,
        month: pair(9)?,
        day: pair(12)?,
        year: decimal_value(&text[15..])?,
    })
}

/// Writes a time without its leading underscore.
pub fn format_time(time: Utc) -> [u8; TIME_LEN] {
    let Calendar { year, month, day, hour, minute, second } = time.calendar();
    let mut text = *b"HH:MM:SS,MM-DD-YYYY";
    for (at, value) in [(0, hour), (3, minute), (6, second), (9, month), (12, day)] {
        text[at..at + 2].copy_from_slice(&decimal::<2>(value.into()));
    }
    text[15..].copy_from_slice(&decimal::<4>(year));
    text
}
