//! Panel events as people type them, one to a line.

use alloc::string::String;
use alloc::vec::Vec;

use super::{Condition, Event, Format, Payload, PayloadError, Transition};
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
        // A file that is piped in may have a byte-order mark, and in UTF-16 a zero beside each letter.
        let marks: [&[u8]; 3] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];
        let line = marks.iter().find_map(|mark| line.strip_prefix(*mark)).unwrap_or(line);
        let bytes: Vec<u8> =
            line.iter().copied().filter(|&byte| byte != 0 && byte != 0x1A).collect();
        let text = CodePage::WINDOWS_1252.decode(&bytes);
        let text = text.trim();
        let (first, rest) = split_word(text);
        let payload = match first.to_ascii_lowercase().as_str() {
            "" | "alive" => return Ok(Self::Alive),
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

/// Without `sia` before it, only flawless DC-03 counts, or a word such as `NOTE` would be an event.
fn bare_dc03(text: &str) -> Option<Payload> {
    let mut events = crate::wire::dc03::events(text.as_bytes());
    let is_flawless = events.by_ref().count() > 0 && events.deviations().is_empty();
    Payload::dc03(text).ok().filter(|_| is_flawless)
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
    if transition == Transition::New && label.eq_ignore_ascii_case("restore") {
        return None;
    }
    let filled = |text: &str| (!text.is_empty()).then(|| String::from(text));
    Some(Event { zone: filled(zone), text: filled(label), ..Event::new(condition?, transition) })
}
