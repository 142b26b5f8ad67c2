//! Panel events as people type them, one to a line.

use alloc::string::String;
use alloc::vec::Vec;

use super::{CodeTable, Condition, Event, Format, Payload, PayloadError, Transition};
use crate::wire::CodePage;

/// What one line of text says.
///
/// ```
/// use fats_proto::event::{Format, PanelLine, Payload};
///
/// let line = PanelLine::parse(b"restore fire 7", Format::Dc03)?;
/// assert_eq!(line, PanelLine::Message(Payload::dc03("NFH7")?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum PanelLine {
    /// `[restore] CONDITION [ZONE] [LABEL]`, or DC-03 or Contact ID with or without `sia` or `cid`
    /// before it.
    Message(Payload),
    /// `alive`, or an empty line: the panel is there.
    Alive,
    /// `reset`: the panel was reset.
    Reset,
}

/// A line says nothing that is understood.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PanelLineError {
    /// It has none of the forms.
    #[error("expected an event such as 'fire 7', 'restore fire 7', 'Nri1/FA001' or '1110 01 001'")]
    Unknown,
    /// It has a form, but cannot be sent.
    #[error(transparent)]
    Payload(#[from] PayloadError),
}

impl PanelLine {
    /// Reads one line. Conditions are named as [`Condition`] spells them, and written in `format`.
    pub fn parse(line: &[u8], format: Format) -> Result<Self, PanelLineError> {
        // A file that is piped in may start with a byte-order mark, and end with padding.
        let line = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line);
        let bytes: Vec<u8> =
            line.iter().copied().filter(|&byte| byte != 0 && byte != 0x1A).collect();
        let text = CodePage::WINDOWS_1252.decode(&bytes);
        let text = text.trim();
        let (first, rest) = split_word(text);
        let payload = match first.to_ascii_lowercase().as_str() {
            "" | "alive" if rest.is_empty() => return Ok(Self::Alive),
            "reset" if rest.is_empty() => return Ok(Self::Reset),
            "sia" => Payload::dc03(rest)?,
            "cid" => Payload::dc05(rest)?,
            "restore" => named(rest, Transition::Restore)
                .ok_or(PanelLineError::Unknown)?
                .to_payload(format)?,
            _ => match named(text, Transition::New) {
                Some(event) => event.to_payload(format)?,
                None => Payload::dc05(text)
                    .or_else(|_| bare_dc03(text).ok_or(PanelLineError::Unknown))?,
            },
        };
        Ok(Self::Message(payload))
    }
}

/// Without `sia` before it, only flawless DC-03 counts. Words such as `NOTE` and `OFF` are that too,
/// so it must also have a digit, or the code of a [`Condition`].
fn bare_dc03(text: &str) -> Option<Payload> {
    let mut events = crate::wire::dc03::events(text.as_bytes());
    let is_flawless = events.by_ref().count() > 0 && events.deviations().is_empty();
    let is_no_word = |payload: &Payload| {
        text.bytes().any(|byte| byte.is_ascii_digit())
            || matches!(
                &payload.events(&CodeTable::new())[..],
                [Event { condition: Some(_), zone: None, .. }]
            )
    };
    Payload::dc03(text).ok().filter(|payload| is_flawless && is_no_word(payload))
}

fn split_word(text: &str) -> (&str, &str) {
    text.split_once(char::is_whitespace)
        .map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
}

fn named(text: &str, transition: Transition) -> Option<Event> {
    let (name, rest) = split_word(text);
    let condition = if name.eq_ignore_ascii_case("fault") {
        Some(Condition::FireFault)
    } else {
        Condition::from_name(name)
    };
    let (zone, label) = match split_word(rest) {
        (zone, label) if zone.bytes().all(|byte| byte.is_ascii_digit()) => (zone, label),
        _ => ("", rest),
    };
    // `fire 7 restore` could be an alarm with a label or its end, and a wrong guess is grave.
    let (word, after) = split_word(label);
    let says_restore = ["restore", "restored"].iter().any(|end| word.eq_ignore_ascii_case(end));
    if transition == Transition::New && says_restore && after.bytes().all(|b| b.is_ascii_digit()) {
        return None;
    }
    let filled = |text: &str| (!text.is_empty()).then(|| String::from(text));
    Some(Event { zone: filled(zone), text: filled(label), ..Event::new(condition?, transition) })
}
