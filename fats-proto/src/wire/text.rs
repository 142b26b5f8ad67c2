//! Panels' bytes as text, and text made safe to print.

use alloc::borrow::Cow;
use core::fmt::{self, Write};

/// The single-byte character set used for text that is not valid UTF-8.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CodePage([char; 128]);

impl CodePage {
    /// The default, as DC-09 specifies.
    pub const WINDOWS_1252: Self = {
        const ROWS_8_AND_9: [char; 32] = [
            '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž',
            '\u{8f}', '\u{90}', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ',
            '\u{9d}', 'ž', 'Ÿ',
        ];
        let mut upper = ['\0'; 128];
        let mut index = 0;
        while index < 128 {
            upper[index] =
                if index < 32 { ROWS_8_AND_9[index] } else { (0x80 + index as u8) as char };
            index += 1;
        }
        Self(upper)
    };

    /// A code page that is ASCII below 0x80 and has these characters from there on.
    pub const fn new(upper_half: [char; 128]) -> Self {
        Self(upper_half)
    }

    /// Reads `bytes` as UTF-8 if they are valid, and in this code page if not.
    pub fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        let character = |&byte: &u8| match byte.checked_sub(0x80) {
            Some(index) => self.0[usize::from(index)],
            None => char::from(byte),
        };
        match core::str::from_utf8(bytes) {
            Ok(text) => Cow::Borrowed(text),
            Err(_) => Cow::Owned(bytes.iter().map(character).collect()),
        }
    }
}

impl Default for CodePage {
    fn default() -> Self {
        Self::WINDOWS_1252
    }
}

/// Shows text with its control characters escaped, so that it cannot end a line, drive a terminal
/// or reverse the text around it.
#[derive(Debug, Clone, Copy)]
pub struct Printable<'a>(pub &'a str);

impl fmt::Display for Printable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| {
            let separator_or_direction =
                matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if character.is_control() || separator_or_direction {
                write!(f, "{}", character.escape_default())
            } else {
                f.write_char(character)
            }
        })
    }
}

/// Reads a text file as editors and spreadsheets save it: UTF-8, or UTF-16 in either byte order,
/// with or without a byte-order mark.
pub fn decode_file(bytes: &[u8]) -> Result<Cow<'_, str>, NotUnicode> {
    let (units, from_bytes): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xFF, 0xFE, units @ ..] => (units, u16::from_le_bytes),
        [0xFE, 0xFF, units @ ..] => (units, u16::from_be_bytes),
        [1..=0x7F, 0, 1..=0xFF, 0, ..] => (bytes, u16::from_le_bytes),
        [0, 1..=0x7F, 0, 1..=0xFF, ..] => (bytes, u16::from_be_bytes),
        _ => {
            let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
            let text = core::str::from_utf8(bytes);
            return text
                .map(Cow::Borrowed)
                .map_err(|e| NotUnicode::after(&bytes[..e.valid_up_to()]));
        }
    };
    let mut text = alloc::string::String::new();
    let (units, odd_byte) = units.as_chunks();
    for character in char::decode_utf16(units.iter().copied().map(from_bytes)) {
        text.push(character.map_err(|_| NotUnicode::after(text.as_bytes()))?);
    }
    if odd_byte.is_empty() { Ok(Cow::Owned(text)) } else { Err(NotUnicode::after(text.as_bytes())) }
}

/// A file is in a code page, and does not say which.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not UTF-8 or UTF-16 text: save the file as UTF-8")]
#[non_exhaustive]
pub struct NotUnicode {
    /// The first such line, counted from 1.
    pub line: usize,
}

impl NotUnicode {
    fn after(good: &[u8]) -> Self {
        Self { line: 1 + good.iter().filter(|&&byte| byte == b'\n').count() }
    }
}
