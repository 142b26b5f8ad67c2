//! The fields of an event, and NTP time.

use alloc::vec::Vec;

use nom::Parser;
use nom::multi::length_data;
use nom::number::complete::{be_u16, u8 as byte};

use super::fixed::{FIELD_EVENT, FIELD_FIRST_LINK, FIELD_OCCURRED, FIELD_SENT};
use crate::Utc;
use crate::wire::Parsed;

const SECONDS_FROM_1900_TO_1970: i64 = 2_208_988_800;
const LINK_KINDS: usize = 4;

/// A 64-bit NTP time. It wraps in 2036, and is read as a time from 1968 to 2104.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ntp(pub u64);

impl Ntp {
    /// The nearest NTP time.
    pub fn from_utc(time: Utc) -> Self {
        let seconds = (time.unix_seconds() + SECONDS_FROM_1900_TO_1970) as u32;
        let millis = time.unix_millis().rem_euclid(1000).unsigned_abs();
        Self((u64::from(seconds) << 32) | ((millis << 32) / 1000))
    }

    /// The time to the nearest millisecond.
    pub fn to_utc(self) -> Utc {
        // RFC 4330, 3: with the top bit clear, the time is after the wrap.
        let seconds = (self.0 >> 32) as i64 + if self.0 >> 63 == 0 { 1 << 32 } else { 0 };
        let millis = ((self.0 & 0xFFFF_FFFF) * 1000 + (1 << 31)) >> 32;
        Utc::from_unix_seconds(seconds - SECONDS_FROM_1900_TO_1970).offset(millis as i64)
    }
}

/// An event's fields, each as its number and its data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    /// Checks that `bytes` are whole fields.
    pub fn new(bytes: &'a [u8]) -> Option<Self> {
        let mut fields = Self(bytes);
        fields.by_ref().for_each(drop);
        fields.0.is_empty().then_some(Self(bytes))
    }

    /// The fields as they are written.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.0
    }

    /// Appends one field, whose data is `parts` joined.
    pub fn write(number: u8, parts: &[&[u8]], out: &mut Vec<u8>) {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        out.push(number);
        out.extend_from_slice(&(length as u16).to_be_bytes());
        parts.iter().for_each(|part| out.extend_from_slice(part));
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = (u8, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let parsed: Parsed<'a, _> = (byte, length_data(be_u16)).parse(self.0);
        let field;
        (self.0, field) = parsed.ok()?;
        Some(field)
    }
}

/// The known fields of an event.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EventBody<'a> {
    /// The protocol identifier and the data of each event field. There should be exactly one.
    pub events: Vec<(u8, &'a [u8])>,
    /// When the event happened.
    pub occurred: Option<Ntp>,
    /// When it was sent.
    pub sent: Option<Ntp>,
    /// Links to other material: 0 an IP address, 1 a port, 2 a URL, 3 a file name.
    pub links: Vec<(u8, &'a [u8])>,
    /// Whether any field was skipped.
    pub has_unknown: bool,
}

impl<'a> EventBody<'a> {
    /// Sorts the fields.
    pub fn read(fields: Fields<'a>) -> Self {
        let mut body = Self::default();
        for (number, data) in fields {
            let time = data.try_into().ok().map(|bytes| Ntp(u64::from_be_bytes(bytes)));
            let link = number.wrapping_sub(FIELD_FIRST_LINK);
            match (number, data) {
                (FIELD_EVENT, [protocol, data @ ..]) => body.events.push((*protocol, data)),
                (FIELD_OCCURRED, _) if time.is_some() => body.occurred = time,
                (FIELD_SENT, _) if time.is_some() => body.sent = time,
                _ if usize::from(link) < LINK_KINDS => body.links.push((link, data)),
                _ => body.has_unknown = true,
            }
        }
        body
    }

    /// Appends the fields.
    pub fn write(&self, out: &mut Vec<u8>) {
        for (protocol, data) in &self.events {
            Fields::write(FIELD_EVENT, &[&[*protocol], data], out);
        }
        for (number, time) in [(FIELD_OCCURRED, self.occurred), (FIELD_SENT, self.sent)] {
            if let Some(time) = time {
                Fields::write(number, &[&time.0.to_be_bytes()], out);
            }
        }
        for (kind, data) in &self.links {
            Fields::write(FIELD_FIRST_LINK | kind, &[data], out);
        }
    }
}
