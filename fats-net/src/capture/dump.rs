//! Hex dumps, row by row: bare digits, or with offsets as xxd, hexdump, od, tcpdump and Wireshark
//! write them.

use super::MAX_LEN;
use super::escapes::{escape, number};

/// The bytes of the rows so far.
#[derive(Default)]
pub(super) struct Dump {
    bytes: Vec<u8>,
    /// The digits in an offset, if the rows have offsets.
    offset_len: Option<usize>,
    /// The base of the offsets, once one has shown it.
    radix: Option<u32>,
    last_row_len: usize,
    /// Whether a `*` stands for more rows like the last.
    repeats: bool,
}

/// One line of a dump.
pub(super) enum Row<'a> {
    Bare(Vec<u8>),
    At(&'a [u8], Vec<u8>),
    Repeat,
}

impl Dump {
    /// Reads a line as the next row of this dump, or as the first of another.
    pub(super) fn row<'a>(&self, line: &'a [u8]) -> Option<Row<'a>> {
        // A space at the end may be a cell of `od -c`.
        let line = line.strip_suffix(b"\r").unwrap_or(line).trim_ascii_start();
        if line.trim_ascii_end() == b"*" {
            return self.offset_len.map(|_| Row::Repeat);
        }
        let bare = || bare(line).map(Row::Bare);
        let is_bare = self.offset_len.is_none() && !self.bytes.is_empty();
        match self.with_offset(line) {
            // The short last row of grouped digits looks like an offset and a byte.
            Some(Row::At(offset, _))
                if is_bare && number(offset, 16) != Some(0) && !line.contains(&b':') =>
            {
                bare()
            }
            row => row.or_else(bare),
        }
    }

    /// Whether `row` starts another dump.
    pub(super) fn is_ended_by(&self, row: &Row<'_>) -> bool {
        match row {
            Row::Bare(_) => self.offset_len.is_some(),
            Row::At(offset, _) => number(offset, 16) == Some(0) || self.offset_len.is_none(),
            Row::Repeat => false,
        }
    }

    pub(super) fn push(&mut self, row: Row<'_>) {
        match row {
            Row::Bare(bytes) => self.bytes.extend(bytes),
            Row::Repeat => self.repeats = true,
            Row::At(offset, bytes) => {
                self.seek(offset, bytes.is_empty());
                (self.offset_len, self.last_row_len) = (Some(offset.len()), bytes.len());
                self.bytes.extend(bytes);
            }
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn has_offsets(&self) -> bool {
        self.offset_len.is_some()
    }

    /// Whether the last row was an offset alone, as hexdump and od end.
    pub(super) fn is_closed(&self) -> bool {
        self.has_offsets() && self.last_row_len == 0
    }

    pub(super) fn is_too_long(&self) -> bool {
        self.bytes.len() > MAX_LEN
    }

    fn seek(&mut self, offset: &[u8], is_last: bool) {
        let length = self.bytes.len() as u64;
        let shown = [16, 8, 10].into_iter().find(|&radix| number(offset, radix) == Some(length));
        self.radix = self.radix.or(shown.filter(|_| length >= 16));
        let radix = self.radix.unwrap_or(if offset.len() == 7 { 8 } else { 16 });
        let Some(target) = number(offset, radix) else { return };
        if std::mem::take(&mut self.repeats) && self.last_row_len > 0 {
            while (self.bytes.len() as u64) < target && !self.is_too_long() {
                self.bytes.extend_from_within(self.bytes.len() - self.last_row_len..);
            }
        } else if is_last && target < length && length - target < 4 {
            // A dump in words fills up its last one.
            self.bytes.truncate(target as usize);
        }
    }

    fn with_offset<'a>(&self, line: &'a [u8]) -> Option<Row<'a>> {
        let (word, rest) = line.split_at(word_len(line));
        let has_colon = word.ends_with(b":");
        let offset = word.strip_suffix(b":").unwrap_or(word);
        let offset = offset.strip_prefix(b"0x").filter(|_| has_colon).unwrap_or(offset);
        number(offset, 16).filter(|_| (4..=8).contains(&offset.len()))?;
        let continues = self.offset_len == Some(offset.len());
        if rest.trim_ascii().is_empty() && rest.len() < 4 {
            return continues.then(|| Row::At(offset, Vec::new()));
        }
        // od and hexdump write seven digits, and show words in the order of a little-endian host.
        let is_od = !has_colon && matches!(offset.len(), 6 | 7);
        let width = word_len(rest.trim_ascii_start());
        let bytes = characters(rest).filter(|_| is_od).or_else(|| {
            groups(rest, width, is_od).filter(|_| has_colon || width < offset.len() || continues)
        })?;
        Some(Row::At(offset, bytes))
    }
}

fn word_len(text: &[u8]) -> usize {
    text.iter().take_while(|byte| !byte.is_ascii_whitespace()).count()
}

fn pairs(digits: &[u8]) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_chunks::<2>() else { return None };
    pairs.iter().map(|pair| Some(number(pair, 16)? as u8)).collect()
}

/// The cells of `od -c` and `od -b`, four columns each.
fn characters(cells: &[u8]) -> Option<Vec<u8>> {
    let (cells, []) = cells.as_chunks::<4>() else { return None };
    let cell = |cell: &[u8; 4]| match cell {
        [b' ', b' ', b' ', character] => Some(*character),
        [b' ', b' ', escaped @ ..] => Some(escape(escaped)?.0),
        [b' ', octal @ ..] => number(octal, 8)?.try_into().ok(),
        _ => None,
    };
    cells.iter().map(cell).collect()
}

/// Groups of `width` digits, up to the column that shows them as text.
fn groups(mut rest: &[u8], width: usize, is_od: bool) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let text = rest.trim_ascii_start();
        let (gap, (word, after)) = (rest.len() - text.len(), text.split_at(word_len(text)));
        let is_mid_row = gap == 2 && width == 2 && bytes.len() % 16 == 8;
        let group = match word.len() {
            length if length == 0 || length > width => None,
            _ if gap > 1 && !bytes.is_empty() && !is_mid_row => None,
            6 if is_od => number(word, 8).map(|word| (word as u16).to_le_bytes().into()),
            _ if is_od => pairs(word).map(|word| word.into_iter().rev().collect()),
            _ => pairs(word),
        };
        match group {
            Some(group) => bytes.extend::<Vec<u8>>(group),
            // The text column has a character for each byte, and perhaps two bars and a space.
            None => {
                return (!bytes.is_empty() && text.trim_ascii_end().len() <= bytes.len() + 3)
                    .then_some(bytes);
            }
        }
        rest = after;
    }
}

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_separator = |byte: &u8| byte.is_ascii_whitespace() || b",;{}[]()\"'=".contains(byte);
    line.split(is_separator).filter(|word| !word.is_empty())
}

/// `0a41`, `0x0a`, `0xa`, `0a:41:39:42` or `0A-41-39-42`. A time of day or a date is none of them.
fn word_bytes(word: &[u8]) -> Option<Vec<u8>> {
    match word {
        [b'0', b'x' | b'X', digit] => pairs(&[b'0', *digit]),
        [b'0', b'x' | b'X', digits @ ..] => pairs(digits),
        [_, _, separator @ (b':' | b'-'), ..] if word.len() > "12:00:00".len() => {
            let parts = word.split(|byte| byte == separator).filter(|part| !part.is_empty());
            parts.map(|part| pairs(part).filter(|one| one.len() == 1)?.pop()).collect()
        }
        digits => pairs(digits),
    }
}

fn bare(line: &[u8]) -> Option<Vec<u8>> {
    let bytes = words(line).map(word_bytes).collect::<Option<Vec<_>>>()?.concat();
    (!bytes.is_empty()).then_some(bytes)
}

/// Each run of hex digits in a line that has other words too.
pub(super) fn runs(line: &[u8]) -> Vec<Vec<u8>> {
    let words: Vec<_> = words(line).map(word_bytes).collect();
    let join = |run: &[Option<Vec<u8>>]| run.iter().flatten().flatten().copied().collect();
    words.split(Option::is_none).filter(|run| !run.is_empty()).map(join).collect()
}

/// Whether a line only stands around rows: a comment, a C array's ends, or tcpdump's summary.
pub(super) fn is_caption(line: &[u8]) -> bool {
    let has = |part: &[u8]| line.windows(part.len()).any(|window| window == part);
    let line = line.trim_ascii();
    line.starts_with(b"# ")
        || words(line).next().is_none()
        || line.ends_with(b"[] = {")
        || line.starts_with(b"unsigned int ")
        || ((has(b" IP ") || has(b" IP6 ")) && has(b" > "))
}
