//! The datagram: handle, then header, body, padding and hash under AES-CBC.

use alloc::vec::Vec;

use fats_crypto::{BLOCK_LEN, Cipher, DIGEST_LEN, constant_time_eq, sha256};
use nom::Parser;
use nom::multi::length_data;
use nom::number::complete::{be_u16, u8 as byte};

use super::fixed::{HANDLE_LEN, HAS_COMMAND, HEADER_LEN, KEY_MASTER, RESPONSE, VERSION};
use super::{Dialect, Handle, HashKind, Kind, Message};
use crate::wire::Parsed;

/// The longest datagram that is read or written.
pub const MAX_DATAGRAM_LEN: usize = HANDLE_LEN + 4096;
const MIN_DATAGRAM_LEN: usize = HANDLE_LEN + BLOCK_LEN + DIGEST_LEN;

/// Why bytes are not a usable datagram.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No datagram has this length.
    #[error("a datagram has 52 to 4100 bytes, 4 more than a multiple of 16, but this one has {0}")]
    Length(usize),
    /// The hash does not match.
    #[error(
        "the hash does not match: the key, the device ID or the hash is another, or the datagram was altered"
    )]
    Hash,
    /// The hash matches, but the content is not laid out as expected.
    #[error("malformed datagram: {0}")]
    Malformed(&'static str),
}

impl Error {
    /// A stable word for the kind of error.
    pub fn word(&self) -> &'static str {
        match self {
            Self::Length(_) => "length",
            Self::Hash => "hash",
            Self::Malformed(_) => "malformed",
        }
    }
}

/// What protects a datagram.
#[derive(Debug, Clone, Copy)]
pub struct Sealing<'a> {
    cipher: Option<&'a Cipher>,
    hash: HashKind,
    device_id: &'a [u8],
    hash_padding: bool,
}

impl<'a> Sealing<'a> {
    /// `device_id` is hashed but not sent; normally it is the sender's.
    pub fn new(
        cipher: Option<&'a Cipher>,
        hash: HashKind,
        device_id: &'a [u8],
        dialect: &Dialect,
    ) -> Self {
        Self { cipher, hash, device_id, hash_padding: dialect.hash_padding }
    }

    fn digest(&self, handle: &[u8], content: &[u8]) -> [u8; DIGEST_LEN] {
        let parts = [handle, self.device_id, content];
        match self.hash {
            HashKind::Sha256 => sha256(&parts),
            #[cfg(feature = "ripemd256")]
            HashKind::Ripemd256 => fats_crypto::ripemd256(&parts),
        }
    }

    pub(crate) fn key_len(&self) -> usize {
        self.cipher.map_or(BLOCK_LEN, |cipher| cipher.size().bytes())
    }

    /// Decrypts `bytes` into `scratch`, and checks the hash.
    pub(crate) fn unseal(&self, bytes: &[u8], scratch: &mut Vec<u8>) -> Result<(), Error> {
        Datagram::handle_of(bytes)?;
        scratch.clear();
        scratch.extend_from_slice(bytes);
        let (handle, region) = scratch.split_at_mut(HANDLE_LEN);
        if let Some(cipher) = self.cipher {
            cipher.decrypt(region.as_chunks_mut().0);
        }
        let (mut content, stated) = region.split_at(region.len() - DIGEST_LEN);
        // Only a dialect that leaves the padding out has to read lengths before the hash is checked.
        if !self.hash_padding
            && let Ok((padding, _)) = fields(content, self.key_len())
        {
            content = &content[..content.len() - padding.len()];
        }
        constant_time_eq(&self.digest(handle, content), stated).then_some(()).ok_or(Error::Hash)
    }
}

/// One message with its header.
#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram<'a> {
    /// The connection handle.
    pub handle: Handle,
    /// The sender's count of its messages.
    pub tx: u16,
    /// The last TX that the sender saw, plus 1.
    pub rx: u16,
    /// The protocol version.
    pub version: u8,
    /// The message ID; see [`Kind`].
    pub id: u8,
    /// The body; see [`Datagram::message`].
    pub body: &'a [u8],
    /// A command from the RCT that rides on a response: its message ID and its body.
    pub command: Option<(u8, &'a [u8])>,
}

impl<'a> Datagram<'a> {
    /// A datagram of the default version, without a command.
    pub fn new(handle: Handle, tx: u16, rx: u16, id: u8, body: &'a [u8]) -> Self {
        Self { handle, tx, rx, version: VERSION, id, body, command: None }
    }

    /// The clear handle, if `bytes` have the length of a datagram.
    pub fn handle_of(bytes: &[u8]) -> Result<Handle, Error> {
        let fits = (MIN_DATAGRAM_LEN..=MAX_DATAGRAM_LEN).contains(&bytes.len());
        match bytes.split_first_chunk() {
            Some((handle, rest)) if fits && rest.len().is_multiple_of(BLOCK_LEN) => {
                Ok(Handle(u32::from_be_bytes(*handle)))
            }
            _ => Err(Error::Length(bytes.len())),
        }
    }

    /// Decrypts `bytes` into `scratch`, checks the hash, and only then reads the fields.
    pub fn open(
        bytes: &[u8],
        sealing: &Sealing<'_>,
        scratch: &'a mut Vec<u8>,
    ) -> Result<Self, Error> {
        sealing.unseal(bytes, scratch)?;
        Self::parse(scratch, sealing.key_len())
    }

    /// Reads what [`Sealing::unseal`] left.
    pub(crate) fn parse(clear: &'a [u8], key_len: usize) -> Result<Self, Error> {
        let handle = Self::handle_of(clear)?;
        let parsed = fields(&clear[HANDLE_LEN..clear.len() - DIGEST_LEN], key_len);
        let (_, datagram) = parsed.map_err(|_| Error::Malformed("a length runs past the end"))?;
        Ok(Self { handle, ..datagram })
    }

    /// Whether it is a response.
    pub fn is_response(&self) -> bool {
        self.id & RESPONSE != 0
    }

    /// The body, read as its ID says.
    pub fn message(&self) -> Result<Message<'a>, Error> {
        Message::parse(self.id, self.body)
    }

    /// The least number of padding bytes that [`seal`](Self::seal) needs.
    pub fn padding_len(&self) -> usize {
        let command = self.command.map_or(0, |(id, body)| 1 + prefix_len(id) + body.len());
        (HEADER_LEN + self.body.len() + command).wrapping_neg() % BLOCK_LEN
    }

    /// Appends the datagram to `out`. `padding` should be random, and must fill the last block.
    pub fn seal(
        &self,
        sealing: &Sealing<'_>,
        padding: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let start = out.len();
        let flags = if self.command.is_some() { HAS_COMMAND } else { 0 };
        let version_and_id = u16::from_be_bytes([self.version, self.id]);
        let header = [self.tx, self.rx, flags, version_and_id, self.body.len() as u16];
        // A key must not be left behind in memory by a reallocation.
        let command_len = self.command.map_or(0, |(_, body)| body.len());
        out.reserve(MIN_DATAGRAM_LEN + self.body.len() + command_len + padding.len());
        out.extend_from_slice(&self.handle.0.to_be_bytes());
        out.extend_from_slice(header.map(u16::to_be_bytes).as_flattened());
        out.extend_from_slice(self.body);
        if let Some((id, body)) = self.command {
            out.push(id);
            out.extend_from_slice(&(body.len() as u16).to_be_bytes()[..prefix_len(id)]);
            out.extend_from_slice(body);
        }
        out.extend_from_slice(padding);
        let hashed = out.len() - if sealing.hash_padding { 0 } else { padding.len() };
        let (handle, content) = out[start..hashed].split_at(HANDLE_LEN);
        let digest = sealing.digest(handle, content);
        out.extend_from_slice(&digest);
        Self::handle_of(&out[start..]).inspect_err(|_| out.truncate(start))?;
        if let Some(cipher) = sealing.cipher {
            cipher.encrypt(out[start + HANDLE_LEN..].as_chunks_mut().0);
        }
        Ok(())
    }
}

/// The body is left out, as it may hold a key.
impl core::fmt::Debug for Datagram<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Datagram({} {}/{} {:#04x})", self.handle, self.tx, self.rx, self.id)
    }
}

/// A command's length follows from its ID, or else stands before its body (P).
fn prefix_len(id: u8) -> usize {
    match Kind::of(id) {
        Some(Kind::Poll | Kind::Key | Kind::Supervision | Kind::SetTime) => 0,
        _ => 2,
    }
}

fn fields(input: &[u8], key_len: usize) -> Parsed<'_, Datagram<'_>> {
    let (mut rest, (tx, rx, flags, version, id, body)) =
        (be_u16, be_u16, be_u16, byte, byte, length_data(be_u16)).parse(input)?;
    let mut command = None;
    if flags & HAS_COMMAND != 0 {
        let (data, id) = byte(rest)?;
        let (data, length) = match (Kind::of(id), data) {
            (Some(Kind::Poll), _) => (data, 0),
            (Some(Kind::Key), [flags, ..]) if flags & KEY_MASTER != 0 => (data, 1 + 32),
            (Some(Kind::Key), _) => (data, 1 + key_len),
            (Some(Kind::Supervision), _) => (data, 5),
            (Some(Kind::SetTime), _) => (data, 8),
            _ => be_u16.map(usize::from).parse(data)?,
        };
        let body;
        (rest, body) = nom::bytes::complete::take(length)(data)?;
        command = Some((id, body));
    }
    Ok((rest, Datagram { handle: Handle(0), tx, rx, version, id, body, command }))
}
