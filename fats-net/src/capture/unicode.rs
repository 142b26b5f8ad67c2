//! Byte-order marks and UTF-16, in a stream that may also be raw bytes.

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE};

const UTF_8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Turns UTF-16 into UTF-8, drops a byte-order mark, and leaves all else as it is.
pub(super) struct Utf8 {
    utf16: Option<Decoder>,
    to_skip: usize,
}

impl Utf8 {
    /// Chooses by the first four bytes of the input.
    pub(super) fn new(start: &[u8]) -> Self {
        let encoding = match start {
            [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0xFF, 0] => Some(UTF_16LE),
            [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0xFF] => Some(UTF_16BE),
            _ => None,
        };
        Self {
            utf16: encoding.map(|encoding| encoding.new_decoder_with_bom_removal()),
            to_skip: if start.starts_with(UTF_8_MARK) { UTF_8_MARK.len() } else { 0 },
        }
    }

    /// Appends the next bytes of the input to `out`.
    pub(super) fn convert(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        let (skipped, bytes) = bytes.split_at(self.to_skip.min(bytes.len()));
        self.to_skip -= skipped.len();
        let Some(decoder) = &mut self.utf16 else { return out.extend_from_slice(bytes) };
        let room = decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default();
        let mut text = String::with_capacity(room);
        let _ = decoder.decode_to_string(bytes, &mut text, false);
        out.extend_from_slice(text.as_bytes());
    }
}
