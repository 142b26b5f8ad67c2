//! Extended data: the `[Xvalue]` fields that follow the data.

use alloc::vec::Vec;

use super::{BuildError, parse_time};
use crate::named::named_enum;
use crate::time::Utc;

named_enum! {
    /// An edition of DC-09. It decides what `G` and `J` mean.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Edition {
        /// DC-09-2013, which has neither.
        Y2013 = "2013",
        /// DC-09-2021: `J` is the network path.
        #[default]
        Y2021 = "2021",
        /// DC-09-2026, known only through another implementation: `G` is the path and `J` is JSON.
        Y2026 = "2026",
    }
}

named_enum! {
    /// What an extended data field holds.
    #[non_exhaustive]
    pub enum Meaning {
        /// `A`.
        Authentication = "authentication hash",
        /// `C`, since 2021.
        Category = "supervision category",
        /// `J` in 2021, `G` in 2026.
        Path = "network path",
        /// `H`.
        Occurred = "time of occurrence",
        /// `I`.
        Text = "alarm text",
        /// `J` in 2026.
        Json = "JSON object",
        /// `K`, since 2021.
        Key = "encryption key",
        /// `L`.
        Location = "location",
        /// `M`.
        Mac = "MAC address",
        /// `N`, since 2021.
        NetworkAddress = "network address",
        /// `O`.
        Building = "building",
        /// `P`.
        Programming = "programming data",
        /// `R`.
        Room = "room",
        /// `S`.
        Site = "site name",
        /// `T`: F fire, G gas, W water, S sensor, C contact or M manual.
        Trigger = "trigger",
        /// `V`.
        Verification = "verification",
        /// `X`.
        Longitude = "longitude",
        /// `Y`.
        Latitude = "latitude",
        /// `Z`.
        Altitude = "altitude",
    }
}

/// One extended data field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Field<'a> {
    /// The identifier: a letter from A to Z.
    pub id: u8,
    /// What follows it.
    pub value: &'a [u8],
}

impl Field<'_> {
    /// What the field holds in `edition`, if that edition defines it.
    pub fn meaning(&self, edition: Edition) -> Option<Meaning> {
        let since_2021 = edition >= Edition::Y2021;
        Some(match self.id {
            b'A' => Meaning::Authentication,
            b'C' if since_2021 => Meaning::Category,
            b'G' if edition >= Edition::Y2026 => Meaning::Path,
            b'H' => Meaning::Occurred,
            b'I' => Meaning::Text,
            b'J' if edition >= Edition::Y2026 => Meaning::Json,
            b'J' if since_2021 => Meaning::Path,
            b'K' if since_2021 => Meaning::Key,
            b'L' => Meaning::Location,
            b'M' => Meaning::Mac,
            b'N' if since_2021 => Meaning::NetworkAddress,
            b'O' => Meaning::Building,
            b'P' => Meaning::Programming,
            b'R' => Meaning::Room,
            b'S' => Meaning::Site,
            b'T' => Meaning::Trigger,
            b'V' => Meaning::Verification,
            b'X' => Meaning::Longitude,
            b'Y' => Meaning::Latitude,
            b'Z' => Meaning::Altitude,
            _ => return None,
        })
    }

    /// The edition that this field points to: 2026 for a `G` or a JSON `J`, and otherwise 2021.
    pub fn likely_edition(&self) -> Edition {
        match (self.id, self.value) {
            (b'G', _) | (b'J', [b'{', ..]) => Edition::Y2026,
            _ => Edition::Y2021,
        }
    }

    /// The field with a key's digits hidden, for anything that is shown or logged.
    #[must_use]
    pub fn redacted(self) -> Self {
        if self.id == b'K' { Self { value: b"(hidden)", ..self } } else { self }
    }

    /// Appends the field with its brackets.
    pub fn write(&self, out: &mut Vec<u8>) -> Result<(), BuildError> {
        if !self.id.is_ascii_uppercase() {
            return Err(BuildError::FieldId(self.id));
        }
        Self::check_text(self.value)?;
        self.write_unchecked(out);
        Ok(())
    }

    pub(crate) fn write_unchecked(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&[b'[', self.id]);
        out.extend_from_slice(self.value);
        out.push(b']');
    }

    /// DC-09 has no escapes, so text that holds a delimiter could end its field or forge another.
    pub(crate) fn check_text(text: &[u8]) -> Result<(), BuildError> {
        match text.iter().find(|&&byte| matches!(byte, b'[' | b']') || byte.is_ascii_control()) {
            Some(&byte) => Err(BuildError::Reserved(byte)),
            None => Ok(()),
        }
    }
}

impl core::fmt::Debug for Field<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "[{}{}]", char::from(self.id), self.redacted().value.escape_ascii())
    }
}

/// The fields of one message, in order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Fields<'a> {
    rest: &'a [u8],
}

impl<'a> Fields<'a> {
    /// Reads fields that are written one after another, each in its brackets.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    /// The fields as they are written.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.rest
    }

    /// The time in the `[H]` field.
    pub fn occurred(mut self) -> Option<Utc> {
        parse_time(self.find(|field| field.id == b'H')?.value)
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = Field<'a>;

    fn next(&mut self) -> Option<Field<'a>> {
        let [b'[', id, rest @ ..] = self.rest else { return None };
        let (value, rest) = split_at_close(rest);
        self.rest = rest;
        Some(Field { id: *id, value })
    }
}

impl core::fmt::Debug for Fields<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_list().entries(*self).finish()
    }
}

/// Splits around the `]` that closes the data or a field. Panels do put brackets in labels, so a
/// `]` only closes when the end or another field follows it.
pub(super) fn split_at_close(bytes: &[u8]) -> (&[u8], &[u8]) {
    let mut rest = bytes;
    while let Some((&first, tail)) = rest.split_first() {
        if first == b']' && matches!(tail, [] | [b'[', b'A'..=b'Z' | b'a'..=b'z', ..]) {
            return (&bytes[..bytes.len() - rest.len()], tail);
        }
        rest = tail;
    }
    (bytes, &[])
}
