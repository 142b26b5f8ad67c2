//! The envelope: `LF crc length body CR` (5.5.1).

use alloc::vec::Vec;

use crc::{CRC_16_ARC, Crc};
use fats_crypto::Cipher;

use super::{Error, Header, Message};
use crate::wire::digits::hex_value;
use crate::wire::{Deviation, Deviations};

pub(super) const LF: u8 = b'\n';
pub(super) const CR: u8 = b'\r';

/// The most bytes that the length field can count.
pub const MAX_BODY_LEN: usize = 0xFFF;
/// The length of the longest frame.
pub const MAX_FRAME_LEN: usize = MAX_BODY_LEN + 10;

/// Sixteen bytes a step cost 8 KiB of tables, which only a host has to spare.
#[cfg(target_pointer_width = "64")]
type CrcTable = crc::Table<16>;
#[cfg(not(target_pointer_width = "64"))]
type CrcTable = crc::NoTable;

static CRC: Crc<u16, CrcTable> = Crc::<u16, CrcTable>::new(&CRC_16_ARC);

/// The CRC-16/ARC of a frame's body.
pub fn crc(body: &[u8]) -> u16 {
    crc_after(0, body)
}

/// The CRC of a body whose bytes before `more` gave `running`.
pub(super) fn crc_after(running: u16, more: &[u8]) -> u16 {
    // `crc` takes bytes that fill no step one by one, each waiting for the last. While the CRC is
    // zero, leading zeros do not change it, so at the front they are one short step instead.
    #[cfg(target_pointer_width = "64")]
    let (running, more) = if running == 0 {
        let (odd, steps) = more.split_at(more.len() % 16);
        let terms = odd.iter().rev().zip(CRC.table());
        (terms.fold(0, |crc, (&byte, table)| crc ^ table[usize::from(byte)]), steps)
    } else {
        (running, more)
    };
    // The algorithm is reflected, and so is the initial value that the digest takes.
    let mut digest = CRC.digest_with_initial(running.reverse_bits());
    digest.update(more);
    digest.finalize()
}

/// How a frame writes its CRC.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum CrcStyle {
    /// Four hex digits, as the standard asks.
    #[default]
    Hex,
    /// Two raw bytes, high first. Some panels send this, and expect it back.
    Binary,
}

impl CrcStyle {
    /// The number of bytes before the body.
    pub(super) fn lead_len(self) -> usize {
        match self {
            Self::Hex => 9,
            Self::Binary => 7,
        }
    }
}

/// What stands before the body.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Lead {
    pub(super) style: CrcStyle,
    pub(super) crc: u16,
    pub(super) length: usize,
}

/// Whether some bytes start a frame.
pub(super) enum Start {
    Yes(Lead),
    No,
    TooEarlyToTell,
}

impl Lead {
    pub(super) fn parse(bytes: &[u8]) -> Start {
        let lead = |style, crc: Option<u16>, length: &[u8]| match (crc, hex_value(length)) {
            (Some(crc), Some(length)) => Start::Yes(Self { style, crc, length: length.into() }),
            _ => Start::No,
        };
        match bytes {
            [LF, high, low, _, _, _, _, b'"', ..] => {
                lead(CrcStyle::Binary, Some(u16::from_be_bytes([*high, *low])), &bytes[3..7])
            }
            [LF, _, _, _, _, _, _, _, _, b'"', ..] => {
                lead(CrcStyle::Hex, hex_value(&bytes[1..5]), &bytes[5..9])
            }
            // The two bytes after LF may be a binary CRC, so only later ones can rule a frame out.
            [LF, rest @ ..] if rest.len() < 9 && rest.iter().skip(2).all(u8::is_ascii_hexdigit) => {
                Start::TooEarlyToTell
            }
            _ => Start::No,
        }
    }

    /// The place of the closing CR, if the length field is right.
    pub(super) fn stated_end(&self) -> usize {
        self.style.lead_len() + self.length
    }

    pub(super) fn check(&self, body: &[u8]) -> Result<(), Error> {
        match crc(body) {
            computed if computed == self.crc => Ok(()),
            computed => Err(Error::Crc { stated: self.crc, computed, length: body.len() }),
        }
    }
}

/// A frame whose CRC is right and whose header has been read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame<'a> {
    bytes: &'a [u8],
    lead: Lead,
    header: Header<'a>,
    pub(super) content: &'a [u8],
    pub(super) deviations: Deviations,
}

impl<'a> Frame<'a> {
    /// Reads the first frame in `bytes`, which must hold all of it. Filler before it, and anything
    /// after it, is ignored. For a stream or for several frames, use [`Decoder`](super::Decoder).
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::all(bytes).next().unwrap_or_else(|| Err(Error::foreign(bytes)))
    }

    /// Reads every frame in `bytes`, such as a datagram or a file, with an error for each thing
    /// between them that is not a frame.
    pub fn all(bytes: &'a [u8]) -> impl Iterator<Item = Result<Self, Error>> {
        super::stream::Frames::new(bytes)
    }

    /// Reads `bytes`, which run from LF to CR and whose CRC has been checked.
    #[inline]
    pub(super) fn from_checked(bytes: &'a [u8], lead: Lead) -> Result<Self, Error> {
        let (prefix, body) = bytes[..bytes.len() - 1].split_at(lead.style.lead_len());
        let binary = lead.style == CrcStyle::Binary;
        let digits = &prefix[if binary { 3 } else { 1 }..];
        let mut deviations = Deviations::default();
        deviations.note_if(binary, Deviation::BinaryCrc);
        deviations.note_if(digits.iter().any(u8::is_ascii_lowercase), Deviation::LowerCaseHex);
        deviations.note_if(body.len() != lead.length, Deviation::WrongLength);
        let (header, content) = Header::parse(body, &mut deviations)?;
        Ok(Self { bytes, lead, header, content, deviations })
    }

    /// The whole frame, from LF to CR.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The CRC.
    pub fn crc(&self) -> u16 {
        self.lead.crc
    }

    /// How the CRC is written.
    pub fn crc_style(&self) -> CrcStyle {
        self.lead.style
    }

    /// The value of the length field.
    pub fn stated_length(&self) -> usize {
        self.lead.length
    }

    /// The clear header.
    pub fn header(&self) -> &Header<'a> {
        &self.header
    }

    /// The account to route on: the header's, or else the one in the data of a plain frame.
    pub fn account(&self) -> Option<&'a [u8]> {
        let in_data = || {
            let data = self.content.split(|&byte| byte == b']').next()?;
            crate::wire::split_account(data).0.filter(|_| !self.header.is_encrypted())
        };
        self.header.account().or_else(in_data)
    }

    /// Reads the rest. An encrypted frame is decrypted into `scratch`; a plain one needs neither
    /// argument, and is opened even if there is a cipher.
    pub fn open<'b>(
        &self,
        cipher: Option<&Cipher>,
        scratch: &'b mut Vec<u8>,
    ) -> Result<Message<'b>, Error>
    where
        'a: 'b,
    {
        if self.header.is_encrypted() {
            Message::decrypt(self, cipher.ok_or(Error::NoKey)?, scratch)
        } else {
            Message::plain(self)
        }
    }
}
