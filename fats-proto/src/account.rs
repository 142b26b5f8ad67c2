//! The name under which a site is known.

use alloc::string::String;
use core::cmp::Ordering;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A site's account, kept as text. Leading zeros count; letter case is kept but does not count.
///
/// DC-09 asks for 3 to 16 hex digits. Real panels also use other names, so any 1 to 32 printable
/// ASCII characters are an account, except the delimiters `[ ] | # "` and the space.
#[derive(Clone, Copy)]
pub struct Account {
    bytes: [u8; Self::MAX_LEN],
    len: u8,
}

/// Why some text is not an account.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AccountError {
    /// It is empty or too long.
    #[error("an account has 1 to 32 characters, but this one has {0}")]
    Length(usize),
    /// It holds a delimiter, or a byte that is not printable ASCII.
    #[error("an account cannot hold '{}'", .0.escape_ascii())]
    Character(u8),
}

impl Account {
    /// The greatest number of characters.
    pub const MAX_LEN: usize = 32;

    /// Reads an account from the bytes of a frame.
    pub fn from_bytes(text: &[u8]) -> Result<Self, AccountError> {
        if text.is_empty() || text.len() > Self::MAX_LEN {
            return Err(AccountError::Length(text.len()));
        }
        let mut bytes = [0; Self::MAX_LEN];
        for (slot, &byte) in bytes.iter_mut().zip(text) {
            if !byte.is_ascii_graphic() || matches!(byte, b'[' | b']' | b'|' | b'#' | b'"') {
                return Err(AccountError::Character(byte));
            }
            *slot = byte;
        }
        Ok(Self { bytes, len: text.len() as u8 })
    }

    /// The account as it was written.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    /// The account as it was written.
    pub fn as_str(&self) -> &str {
        core::str::from_utf8(self.as_bytes()).unwrap_or_default()
    }

    /// Whether it is 3 to 16 hex digits, as DC-09 asks.
    pub fn is_standard(&self) -> bool {
        Self::is_standard_text(self.as_bytes())
    }

    pub(crate) fn is_standard_text(text: &[u8]) -> bool {
        (3..=16).contains(&text.len()) && text.iter().all(u8::is_ascii_hexdigit)
    }

    fn folded(&self) -> [u8; Self::MAX_LEN] {
        let mut bytes = self.bytes;
        bytes.make_ascii_uppercase();
        bytes
    }
}

impl FromStr for Account {
    type Err = AccountError;

    fn from_str(text: &str) -> Result<Self, AccountError> {
        Self::from_bytes(text.as_bytes())
    }
}

impl PartialEq for Account {
    fn eq(&self, other: &Self) -> bool {
        self.bytes == other.bytes || self.folded() == other.folded()
    }
}

impl Eq for Account {}

impl Hash for Account {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(&self.folded()[..usize::from(self.len)]);
    }
}

impl PartialOrd for Account {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Account {
    fn cmp(&self, other: &Self) -> Ordering {
        self.folded().cmp(&other.folded())
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{self}")
    }
}

impl Serialize for Account {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for Account {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
