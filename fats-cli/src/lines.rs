//! Lines from a pipe or a file, in UTF-8, UTF-16 or a code page, and with any line end.

use std::io::{self, BufRead};

/// The longest line, in bytes or UTF-16 units.
pub(crate) const MAX_LEN: usize = 4096;

/// A line is longer than [`MAX_LEN`]. The next one is read as usual.
pub(crate) struct TooLong;

/// Gives each line as soon as its end arrives. UTF-16 becomes UTF-8; other bytes stay as they are.
pub(crate) struct Lines<R> {
    input: io::Bytes<R>,
    utf16: Option<fn([u8; 2]) -> u16>,
    follows_cr: bool,
}

impl<R: BufRead> Lines<R> {
    /// Waits for the first bytes, which tell the encoding.
    pub(crate) fn new(mut input: R) -> Self {
        let utf16: Option<fn([u8; 2]) -> u16> = match input.fill_buf().unwrap_or_default() {
            [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0xFF, 0, ..] => Some(u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0xFF, ..] => Some(u16::from_be_bytes),
            _ => None,
        };
        Self { input: input.bytes(), utf16, follows_cr: false }
    }

    fn unit(&mut self) -> Option<u16> {
        let first = self.input.next()?.ok()?;
        match self.utf16 {
            Some(unit) => Some(unit([first, self.input.next()?.ok()?])),
            None => Some(first.into()),
        }
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = Result<Vec<u8>, TooLong>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut units = Vec::new();
        loop {
            let unit = self.unit();
            let followed_cr = std::mem::replace(&mut self.follows_cr, unit == Some(0x0D));
            match unit {
                None if units.is_empty() => return None,
                Some(0x0A) if followed_cr => {}
                None | Some(0x0A | 0x0D) => break,
                Some(unit) => units.extend((units.len() <= MAX_LEN).then_some(unit)),
            }
        }
        Some(match self.utf16 {
            _ if units.len() > MAX_LEN => Err(TooLong),
            Some(_) => Ok(String::from_utf16_lossy(&units).into()),
            None => Ok(units.into_iter().map(|unit| unit as u8).collect()),
        })
    }
}
