//! What follows the header, in clear: `data ] *xdata [stamp]`.

use alloc::vec::Vec;

use fats_crypto::{BLOCK_LEN, Cipher};

use super::stamp::{self, TIME_LEN};
use super::xdata::{self, Fields};
use super::{Error, Frame, Header, Token};
use crate::time::Utc;
use crate::wire::digits::decode_hex;
use crate::wire::{Deviation, Deviations};

/// An opened frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Message<'a> {
    header: Header<'a>,
    data: &'a [u8],
    pub(super) xdata: &'a [u8],
    stamp: Option<Utc>,
    deviations: Deviations,
}

impl<'a> Message<'a> {
    /// The clear header.
    pub fn header(&self) -> &Header<'a> {
        &self.header
    }

    /// The data, without pad or brackets.
    pub fn data(&self) -> &'a [u8] {
        self.data
    }

    /// The extended data, in order.
    pub fn xdata(&self) -> Fields<'a> {
        Fields::new(self.xdata)
    }

    /// The time of sending, if the frame has a valid one.
    pub fn stamp(&self) -> Option<Utc> {
        self.stamp
    }

    /// How the frame departs from DC-09. The payload's own deviations are not included.
    pub fn deviations(&self) -> Deviations {
        self.deviations
    }

    pub(super) fn plain(frame: &Frame<'a>) -> Result<Self, Error> {
        let mut deviations = frame.deviations;
        let content = trim_filler(frame.content, &mut deviations);
        let close = content.iter().rposition(|&byte| byte == b']');
        let close = close.ok_or(Error::Malformed("no ']' closes the data"))?;
        let (fields, tail) = content.split_at(close + 1);
        let stamp = tail.strip_prefix(b"_").and_then(stamp::parse_time);
        deviations.note_if(stamp.is_none() && !tail.is_empty(), Deviation::BadStamp);
        Ok(Self::new(*frame.header(), fields, stamp, deviations))
    }

    pub(super) fn decrypt(
        frame: &Frame<'a>,
        cipher: &Cipher,
        scratch: &'a mut Vec<u8>,
    ) -> Result<Self, Error> {
        let mut deviations = frame.deviations;
        let digits = trim_filler(frame.content, &mut deviations);
        // Two of the standard's own examples close the ciphertext with a bracket.
        deviations.note_if(digits.ends_with(b"]"), Deviation::TrailingFiller);
        let digits = digits.strip_suffix(b"]").unwrap_or(digits);
        let whole_blocks = !digits.is_empty() && digits.len().is_multiple_of(2 * BLOCK_LEN);
        if !whole_blocks || !decode_hex(digits.as_chunks().0, scratch) {
            return Err(Error::Ciphertext(digits.len()));
        }
        cipher.decrypt(scratch.as_chunks_mut().0);

        // There is no MAC, so the shape of the stamp is the only sign of the right key.
        let clear = trim_filler(scratch, &mut deviations);
        let (padded, tail) = clear.split_last_chunk::<{ TIME_LEN + 1 }>().ok_or(Error::Decrypt)?;
        let date = tail.strip_prefix(b"_").and_then(stamp::fields);
        let date = date.filter(|_| padded.ends_with(b"]")).ok_or(Error::Decrypt)?;
        let stamp = Utc::from_calendar(date);
        deviations.note_if(stamp.is_none(), Deviation::BadStamp);

        // 5.4.4.3 ends the pad with '|', but the *ACK and *NULL templates go straight to ']'.
        let pad = padded.iter().position(|byte| matches!(byte, b'|' | b']')).unwrap_or_default();
        let fields = &padded[pad + usize::from(padded[pad] == b'|')..];
        Ok(Self::new(*frame.header(), fields, stamp, deviations))
    }

    /// `fields` is the data and the extended data, and ends with `]`.
    fn new(
        header: Header<'a>,
        fields: &'a [u8],
        stamp: Option<Utc>,
        mut deviations: Deviations,
    ) -> Self {
        let (data, xdata) = xdata::split_at_close(fields);
        let poll = header.token().is_some_and(Token::is_poll);
        deviations.note_if(poll && !data.is_empty(), Deviation::PollWithData);
        let has_events = matches!(header.token(), Some(Token::SiaDcs | Token::AdmCid));
        deviations.note_if(has_events && !data.starts_with(b"#"), Deviation::OddDataAccount);
        Self { header, data, xdata, stamp, deviations }
    }
}

impl core::fmt::Debug for Message<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}{}]", self.header.raw.escape_ascii(), self.data.escape_ascii())?;
        self.xdata().try_for_each(|field| write!(f, "{field:?}"))
    }
}

/// Drops trailing control bytes and spaces. That covers PKCS padding too, which is 1 to 16.
fn trim_filler<'a>(bytes: &'a [u8], deviations: &mut Deviations) -> &'a [u8] {
    let kept = bytes.iter().rposition(|&byte| byte > b' ').map_or(0, |last| last + 1);
    deviations.note_if(kept < bytes.len(), Deviation::TrailingFiller);
    &bytes[..kept]
}
