//! The body of each request and response.

use alloc::vec::Vec;

use nom::Parser;
use nom::bytes::complete::take;
use nom::combinator::rest;
use nom::number::complete::{be_u32, be_u64, u8 as byte};

use super::fixed::{DEVICE_ID_LEN, RESPONSE};
use super::{DeviceId, Error, Fields, Handle, Kind, Ntp};
use crate::wire::Parsed;

/// What a body holds after its result code. A request and its response mostly share a layout.
#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Params<'a> {
    /// Nothing. Any refusal may have this form.
    None,
    /// An event's fields.
    Fields(Fields<'a>),
    /// The new connection handle.
    Handle(Handle),
    /// A device ID, which is zeros in a request for one.
    DeviceId { flags: u8, id: DeviceId },
    /// The ciphers offered, or the one chosen.
    Ciphers { flags: u8, ids: &'a [u8] },
    /// A key, which is zeros in a request for one.
    Key { flags: u8, key: &'a [u8] },
    /// The hashes or versions offered, or the one chosen.
    Choices(&'a [u8]),
    /// The polling interval and mode.
    Supervision { seconds: u32, mode: u8 },
    /// The time.
    Time(Ntp),
    /// A manufacturer's data, or the body of a message whose layout is not known.
    Data(&'a [u8]),
}

impl Params<'_> {
    /// Appends the bytes.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut put = |first: &[u8], second: &[u8]| {
            // One reservation, so that no reallocation leaves a key behind.
            out.reserve(first.len() + second.len());
            out.extend_from_slice(first);
            out.extend_from_slice(second);
        };
        match *self {
            Self::None => {}
            Self::Fields(fields) => put(fields.as_bytes(), &[]),
            Self::Handle(handle) => put(&handle.0.to_be_bytes(), &[]),
            Self::DeviceId { flags, id } => put(&[flags], &id.0),
            Self::Ciphers { flags, ids: bytes } | Self::Key { flags, key: bytes } => {
                put(&[flags], bytes)
            }
            Self::Choices(bytes) | Self::Data(bytes) => put(bytes, &[]),
            Self::Supervision { seconds, mode } => put(&seconds.to_be_bytes(), &[mode]),
            Self::Time(time) => put(&time.0.to_be_bytes(), &[]),
        }
    }
}

/// The values for people. A key shows as its length.
impl core::fmt::Display for Params<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::None => Ok(()),
            Self::Fields(fields) => write!(f, "{} fields", fields.count()),
            Self::Handle(handle) => write!(f, "handle {handle}"),
            Self::DeviceId { flags, id } => write!(f, "flags {flags:#04x}, device ID {id}"),
            Self::Ciphers { flags, ids } => write!(f, "flags {flags:#04x}, ciphers {ids:?}"),
            Self::Key { flags, key } => {
                write!(f, "flags {flags:#04x}, a key of {} bytes (hidden)", key.len())
            }
            Self::Choices(ids) => write!(f, "choices {ids:?}"),
            Self::Supervision { seconds, mode } => write!(f, "every {seconds} s, mode {mode}"),
            Self::Time(time) => write!(f, "time {}", time.to_utc()),
            Self::Data(data) => write!(f, "data \"{}\"", data.escape_ascii()),
        }
    }
}

impl core::fmt::Debug for Params<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Params({self})")
    }
}

/// A body, read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message<'a> {
    /// Its kind, if its ID is known.
    pub kind: Option<Kind>,
    /// The result code, which every response has and no request.
    pub result: Option<u8>,
    /// The rest.
    pub params: Params<'a>,
}

impl<'a> Message<'a> {
    /// Reads the body of the message with this ID. Bytes after the last known field are ignored, as
    /// a later edition may have added some.
    pub fn parse(id: u8, body: &'a [u8]) -> Result<Self, Error> {
        let kind = Kind::of(id);
        let (result, input) = match body {
            _ if id & RESPONSE == 0 => (None, body),
            [result, input @ ..] => (Some(*result), input),
            [] => return Err(Error::Malformed("a response has no result")),
        };
        let parsed = params(kind, result.is_some(), input);
        let (_, params) = parsed.map_err(|_| Error::Malformed("the body is too short"))?;
        Ok(Self { kind, result, params })
    }
}

fn params(kind: Option<Kind>, is_response: bool, input: &[u8]) -> Parsed<'_, Params<'_>> {
    match (kind, is_response) {
        (Some(Kind::Transparent), _) => rest.map(Params::Data).parse(input),
        (_, true) if input.is_empty() => Ok((input, Params::None)),
        (Some(Kind::Poll | Kind::DtlsComplete), _)
        | (Some(Kind::Event | Kind::SetTime), true)
        | (Some(Kind::Handle), false) => Ok((input, Params::None)),
        (Some(Kind::Event), false) => rest.map_opt(Fields::new).map(Params::Fields).parse(input),
        (Some(Kind::Handle), true) => {
            be_u32.map(|handle| Params::Handle(Handle(handle))).parse(input)
        }
        (Some(Kind::DeviceId), _) => {
            let id = take(DEVICE_ID_LEN).map_opt(|id: &[u8]| id.try_into().ok().map(DeviceId));
            (byte, id).map(|(flags, id)| Params::DeviceId { flags, id }).parse(input)
        }
        (Some(Kind::Cipher), _) => {
            (byte, rest).map(|(flags, ids)| Params::Ciphers { flags, ids }).parse(input)
        }
        (Some(Kind::Key), _) => {
            (byte, rest).map(|(flags, key)| Params::Key { flags, key }).parse(input)
        }
        (Some(Kind::Hash | Kind::Version), _) => rest.map(Params::Choices).parse(input),
        (Some(Kind::Supervision), _) => {
            (be_u32, byte).map(|(seconds, mode)| Params::Supervision { seconds, mode }).parse(input)
        }
        (Some(Kind::SetTime), false) => be_u64.map(|time| Params::Time(Ntp(time))).parse(input),
        (Some(Kind::Pmtu | Kind::PmtuProbe) | None, _) => rest.map(Params::Data).parse(input),
    }
}
