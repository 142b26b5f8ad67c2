//! The ways in which real equipment departs from the standards, and is understood all the same.

use core::fmt;

use serde::{Deserialize, Serialize};

use crate::named::named_enum;

named_enum! {
    /// One tolerated departure from the standard. A strict receiver refuses them all.
    #[non_exhaustive]
    pub enum Deviation {
        /// The CRC is two raw bytes instead of four hex digits.
        BinaryCrc = "binary-crc",
        /// The CRC, the length, R or L has lower-case hex digits.
        LowerCaseHex = "lower-case-hex",
        /// The length field is wrong, although the CRC is right.
        WrongLength = "wrong-length",
        /// CR, LF, NUL, spaces or cipher padding follow the body and are counted as part of it.
        TrailingFiller = "trailing-filler",
        /// The sequence number is written in hex.
        HexSequence = "hex-sequence",
        /// An event has the sequence number 0000.
        ZeroSequence = "zero-sequence",
        /// A poll has a sequence number other than 0000.
        NumberedPoll = "numbered-poll",
        /// R is empty or zero, where it should be left out.
        FillerReceiver = "filler-receiver",
        /// There is no L element.
        MissingLine = "missing-line",
        /// L has no digits.
        EmptyLine = "empty-line",
        /// R and L are too long, in the wrong order, or mixed with other text.
        OddHeader = "odd-header",
        /// The header has no account.
        MissingAccount = "missing-account",
        /// The account is not 3 to 16 hex digits.
        OddAccount = "odd-account",
        /// The data has no account, or one without its `#`.
        OddDataAccount = "odd-data-account",
        /// A poll carries data, which is ignored.
        PollWithData = "poll-with-data",
        /// What follows the last `]` is not a valid time stamp.
        BadStamp = "bad-stamp",
        /// Part of the payload could not be interpreted. It is passed on as raw text.
        UnparsedPayload = "unparsed-payload",
        /// A DC-03 modifier has no value, or follows the event that it belongs to.
        OddModifier = "odd-modifier",
        /// A DC-03 label is written as `*text NM`, or lacks its closing `^`.
        OddLabel = "odd-label",
        /// Contact ID is not spelled `QXYZ GG CCC`, or has an unknown qualifier.
        OddContactId = "odd-contact-id",
        /// The Contact ID check digit is wrong.
        BadCheckDigit = "bad-check-digit",
        /// A TS 50136-9 payload names another account than the one whose key sent it. The
        /// transmitter may have been given another site's secret.
        OtherAccount = "other-account",
    }
}

/// A set of [`Deviation`]s.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Deviations(u32);

impl Deviations {
    /// Whether the message follows the standard.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether `deviation` is in the set.
    pub fn contains(self, deviation: Deviation) -> bool {
        self.0 & (1 << deviation as u32) != 0
    }

    /// The members, in a fixed order.
    pub fn iter(self) -> impl Iterator<Item = Deviation> {
        Deviation::ALL.iter().copied().filter(move |deviation| self.contains(*deviation))
    }

    pub(crate) fn note(&mut self, deviation: Deviation) {
        self.note_if(true, deviation);
    }

    pub(crate) fn note_if(&mut self, seen: bool, deviation: Deviation) {
        self.0 |= u32::from(seen) << deviation as u32;
    }
}

impl core::ops::BitOr for Deviations {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Display for Deviations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, deviation) in self.iter().enumerate() {
            write!(f, "{}{deviation}", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}

impl fmt::Debug for Deviations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{self}]")
    }
}
