//! Writing frames.

use alloc::vec::Vec;

use fats_crypto::{BLOCK_LEN, Cipher};
use rand_core::CryptoRng;

use super::binding::FIELD_LEN;
use super::frame::{CR, LF};
use super::stamp::TIME_LEN;
use super::{Binding, BuildError, CrcStyle, MAX_BODY_LEN, Sequence, Token, crc, format_time};
use crate::named::named_enum;
use crate::time::Utc;
use crate::wire::digits::{expand_to_hex, hex4};

/// How the pad of an encrypted frame is written. Every form is accepted on input.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Padding {
    /// Pads with 16 to 31 bytes, as the 2026 edition does, instead of 1 to 16.
    pub long: bool,
    /// Writes `pad|]` instead of `pad]` when there is no data. The standard shows both.
    pub bar_before_empty_data: bool,
}

named_enum! {
    /// How a NAK spells its header. Every spelling is accepted on input.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum NakStyle {
        /// `R0L0#0`, as in the 2021 edition.
        #[default]
        Hash = "R0L0#0",
        /// `R0L0A0`, which older transmitters expect.
        Letter = "R0L0A0",
    }
}

/// A frame to be written.
///
/// The fields go out as they are, so that a lab can also build frames that are wrong. Text from
/// users should pass through [`Field::write`](super::Field::write) first.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Draft<'a> {
    /// The token, without `*`.
    pub token: &'a str,
    /// The sequence number.
    pub sequence: Sequence,
    /// Receiver, line and account; see [`Ids`](super::Ids).
    pub ids: &'a [u8],
    /// The data, without brackets.
    pub data: &'a [u8],
    /// Extended data, each field in its brackets.
    pub xdata: &'a [u8],
    /// The time of sending. An encrypted frame needs one.
    pub stamp: Option<Utc>,
    /// How the CRC is written.
    pub crc_style: CrcStyle,
    /// How the pad is written, if the frame is encrypted.
    pub padding: Padding,
    /// Adds the `[A]` field.
    pub binding: Option<&'a Binding>,
}

impl<'a> Draft<'a> {
    /// A frame without data or stamp.
    pub fn new(token: &'a str, sequence: Sequence, ids: &'a [u8]) -> Self {
        Self {
            token,
            sequence,
            ids,
            data: &[],
            xdata: &[],
            stamp: None,
            crc_style: CrcStyle::Hex,
            padding: Padding::default(),
            binding: None,
        }
    }

    /// A NAK that carries the receiver's time.
    pub fn nak(style: NakStyle, time: Utc) -> Self {
        let draft = Self::new(Token::Nak.name(), Sequence::ZERO, style.name().as_bytes());
        Self { stamp: Some(time), ..draft }
    }

    /// Appends the frame to `out`, in clear.
    pub fn write(&self, out: &mut Vec<u8>) -> Result<(), BuildError> {
        self.check_length(false)?;
        let start = self.write_header(false, out);
        let header = start + self.crc_style.lead_len()..out.len();
        self.write_content(header, out);
        self.close(start, out);
        Ok(())
    }

    /// Appends the frame to `out`, encrypted behind a random pad.
    pub fn write_encrypted<R: CryptoRng + ?Sized>(
        &self,
        cipher: &Cipher,
        rng: &mut R,
        out: &mut Vec<u8>,
    ) -> Result<(), BuildError> {
        self.check_length(true)?;
        let start = self.write_header(true, out);
        let region = out.len();
        out.resize(region + self.pad_len(), 0);
        rng.fill_bytes(&mut out[region..]);
        for byte in &mut out[region..] {
            if matches!(byte, b'|' | b'[' | b']') {
                *byte ^= 0x80;
            }
        }
        out.extend(self.has_bar().then_some(b'|'));
        self.write_content(start + self.crc_style.lead_len()..region, out);
        cipher.encrypt(out[region..].as_chunks_mut().0);
        expand_to_hex(out, region);
        self.close(start, out);
        Ok(())
    }

    /// Checks that the frame fits its length field.
    fn check_length(&self, encrypted: bool) -> Result<(), BuildError> {
        let header = self.token.len() + self.ids.len() + "\"\"0000[".len();
        let length = match encrypted {
            true => header + 1 + 2 * (self.pad_len() + self.padded_len()),
            false => header + self.content_len(),
        };
        if length > MAX_BODY_LEN { Err(BuildError::TooLong(length)) } else { Ok(()) }
    }

    fn has_bar(&self) -> bool {
        !self.data.is_empty() || self.padding.bar_before_empty_data
    }

    fn content_len(&self) -> usize {
        let stamp = self.stamp.map_or(0, |_| TIME_LEN + 1);
        self.data.len() + 1 + self.xdata.len() + self.binding.map_or(0, |_| FIELD_LEN) + stamp
    }

    /// The number of bytes that follow the pad.
    fn padded_len(&self) -> usize {
        usize::from(self.has_bar()) + self.content_len()
    }

    fn pad_len(&self) -> usize {
        let short = BLOCK_LEN - self.padded_len() % BLOCK_LEN;
        if self.padding.long { BLOCK_LEN + short % BLOCK_LEN } else { short }
    }

    /// Returns where the frame starts. Room is left for the CRC and the length.
    fn write_header(&self, encrypted: bool, out: &mut Vec<u8>) -> usize {
        let start = out.len();
        out.resize(start + self.crc_style.lead_len(), LF);
        out.push(b'"');
        out.extend(encrypted.then_some(b'*'));
        out.extend_from_slice(self.token.as_bytes());
        out.push(b'"');
        out.extend_from_slice(self.sequence.digits());
        out.extend_from_slice(self.ids);
        out.push(b'[');
        start
    }

    fn write_content(&self, header: core::ops::Range<usize>, out: &mut Vec<u8>) {
        out.extend_from_slice(self.data);
        out.push(b']');
        out.extend_from_slice(self.xdata);
        if let Some(binding) = self.binding {
            let field = binding.field(&out[header], self.data, self.xdata, self.stamp);
            out.extend_from_slice(&field);
        }
        if let Some(stamp) = self.stamp {
            out.push(b'_');
            out.extend_from_slice(&format_time(stamp));
        }
    }

    fn close(&self, start: usize, out: &mut Vec<u8>) {
        let (lead, body) = out[start..].split_at_mut(self.crc_style.lead_len());
        let (crc_field, length_field) = lead[1..].split_at_mut(self.crc_style.lead_len() - 5);
        match self.crc_style {
            CrcStyle::Hex => crc_field.copy_from_slice(&hex4(crc(body))),
            CrcStyle::Binary => crc_field.copy_from_slice(&crc(body).to_be_bytes()),
        }
        length_field.copy_from_slice(&hex4(body.len() as u16));
        out.push(CR);
    }
}
