//! Undoing what loggers do to bytes.

use std::collections::HashMap;

use fats_proto::wire::CodePage;

/// The number that `digits` spell. Unlike `from_str_radix`, it takes no sign.
pub(super) fn number(digits: &[u8], radix: u32) -> Option<u64> {
    let add = |value: u64, &digit: &u8| {
        value.checked_mul(radix.into())?.checked_add(char::from(digit).to_digit(radix)?.into())
    };
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}

fn byte(digits: &[u8], radix: u32) -> Option<u8> {
    number(digits, radix)?.try_into().ok()
}

const NAMES: [(&[u8], u8); 4] = [
    (b"<LF>", b'\n'),
    (b"<CR>", b'\r'),
    (b"<NUL>", 0),
    // CSV doubles its quotes.
    (b"\"\"", b'"'),
];

/// The byte that a backslash or angle brackets at the front stand for, and the escape's length.
pub(super) fn escape(text: &[u8]) -> Option<(u8, usize)> {
    match text {
        [b'\\', b'n', ..] => Some((b'\n', 2)),
        [b'\\', b'r', ..] => Some((b'\r', 2)),
        [b'\\', b't', ..] => Some((b'\t', 2)),
        [b'\\', b'a', ..] => Some((7, 2)),
        [b'\\', b'b', ..] => Some((8, 2)),
        [b'\\', b'v', ..] => Some((11, 2)),
        [b'\\', b'f', ..] => Some((12, 2)),
        [b'\\', same @ (b'\\' | b'"' | b'\'' | b'/'), ..] => Some((*same, 2)),
        [b'\\', b'x', high, low, ..] => Some((byte(&[*high, *low], 16)?, 4)),
        [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
            Some((byte(&[*a, *b, *c], 8)?, 4))
        }
        [b'\\', b'0', ..] => Some((0, 2)),
        [b'<', b'0', b'x' | b'X', high, low, b'>', ..] => Some((byte(&[*high, *low], 16)?, 6)),
        [b'<', b'x', high, low, b'>', ..] => Some((byte(&[*high, *low], 16)?, 5)),
        [b'<', high, low, b'>', ..] => Some((byte(&[*high, *low], 16)?, 4)),
        _ => None,
    }
}

/// The character of JSON's `\uXXXX`, or of a surrogate pair, and the escape's length.
fn json_character(text: &[u8]) -> Option<(char, usize)> {
    let unit = |at: usize| Some(number(text.get(at..at + 6)?.strip_prefix(b"\\u")?, 16)? as u16);
    let character = char::decode_utf16([unit(0)?].into_iter().chain(unit(6))).next()?.ok()?;
    Some((character, 6 * character.len_utf16()))
}

/// Removes one layer of escapes.
pub(super) fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(&first) = text.first() {
        let named = || {
            let fits = |name: &[u8]| {
                text.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
            };
            let (name, byte) = NAMES.iter().find(|(name, _)| fits(name))?;
            Some((*byte, name.len()))
        };
        if let Some((character, length)) = json_character(text) {
            bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            text = &text[length..];
        } else {
            let (byte, length) = escape(text).or_else(named).unwrap_or((first, 1));
            bytes.push(byte);
            text = &text[length..];
        }
    }
    bytes
}

/// The panel's own bytes, if a logger has read them in `page`, or as Latin-1, and written UTF-8.
pub(super) fn to_code_page(text: &[u8], page: &CodePage) -> Option<Vec<u8>> {
    let text = str::from_utf8(text).ok().filter(|text| !text.is_ascii())?;
    let upper: Vec<u8> = (0x80..=0xFF).collect();
    let bytes: HashMap<char, u8> = page.decode(&upper).chars().zip(0x80..=0xFF).collect();
    let encode = |c: char| bytes.get(&c).copied().or(c.try_into().ok()).unwrap_or(b'?');
    Some(text.chars().map(encode).collect())
}
