//! AES keys, and the two ways in which people write them down.

use core::fmt;

use rand_core::CryptoRng;
use zeroize::{Zeroize, Zeroizing};

use crate::constant_time_eq;

/// The length of an AES key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum KeySize {
    /// 16 bytes.
    Aes128,
    /// 24 bytes.
    Aes192,
    /// 32 bytes.
    Aes256,
}

impl KeySize {
    /// The length in bytes.
    pub const fn bytes(self) -> usize {
        match self {
            Self::Aes128 => 16,
            Self::Aes192 => 24,
            Self::Aes256 => 32,
        }
    }

    fn of(bytes: usize) -> Option<Self> {
        [Self::Aes128, Self::Aes192, Self::Aes256].into_iter().find(|size| size.bytes() == bytes)
    }
}

impl fmt::Display for KeySize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AES-{}", self.bytes() * 8)
    }
}

/// Why some input is not a key. No variant quotes the input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// A raw or text key has the wrong number of bytes.
    #[error("a key has 16, 24 or 32 bytes, but this one has {0}")]
    Length(usize),
    /// A hex key has the wrong number of digits.
    #[error(
        "a hex key has 32, 48 or 64 digits, but this one has {0}{hint}",
        hint = if matches!(.0, 16 | 24) { ": was it meant as text?" } else { "" }
    )]
    HexLength(usize),
    /// The character at this position, counted from 1, is not a hex digit.
    #[error("character {0} of the key is not a hex digit: was it meant as text?")]
    NotHex(usize),
}

/// An AES key. `Debug` shows its size only, comparison takes constant time, and it is zeroed on
/// drop.
#[derive(Clone)]
pub struct Key {
    bytes: [u8; 32],
    size: KeySize,
}

impl Key {
    /// Takes 16, 24 or 32 raw bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, KeyError> {
        let size = KeySize::of(bytes.len()).ok_or(KeyError::Length(bytes.len()))?;
        let mut key = Self { bytes: [0; 32], size };
        key.bytes[..bytes.len()].copy_from_slice(bytes);
        Ok(key)
    }

    /// Uses the characters themselves as the key, as pysiaalarm and many panels do.
    pub fn from_text(text: &str) -> Result<Self, KeyError> {
        Self::from_bytes(text.as_bytes())
    }

    /// Reads 32, 48 or 64 hex digits in either case. A leading `0x`, white space, dashes and colons
    /// are skipped.
    pub fn from_hex(text: &str) -> Result<Self, KeyError> {
        let trimmed = text.trim_start();
        let rest = trimmed.strip_prefix("0x").or(trimmed.strip_prefix("0X")).unwrap_or(trimmed);
        let skipped = text.len() - rest.len();
        let mut digits = Zeroizing::new([0; 64]);
        let mut count = 0;
        for (index, byte) in rest.bytes().enumerate() {
            if byte.is_ascii_whitespace() || matches!(byte, b'-' | b':') {
                continue;
            }
            if !byte.is_ascii_hexdigit() {
                return Err(KeyError::NotHex(skipped + index + 1));
            }
            if let Some(slot) = digits.get_mut(count) {
                *slot = byte;
            }
            count += 1;
        }
        let size = KeySize::of(count / 2).ok_or(KeyError::HexLength(count))?;
        let mut key = Self { bytes: [0; 32], size };
        let digits = digits.get(..count).ok_or(KeyError::HexLength(count))?;
        hex::decode_to_slice(digits, &mut key.bytes[..size.bytes()])
            .map_err(|_| KeyError::HexLength(count))?;
        Ok(key)
    }

    /// Draws a fresh key.
    pub fn random<R: CryptoRng + ?Sized>(size: KeySize, rng: &mut R) -> Self {
        let mut key = Self { bytes: [0; 32], size };
        rng.fill_bytes(&mut key.bytes[..size.bytes()]);
        key
    }

    /// The key's length.
    pub fn size(&self) -> KeySize {
        self.size
    }

    /// The secret itself, for a key store or a key exchange.
    pub fn expose(&self) -> &[u8] {
        &self.bytes[..self.size.bytes()]
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(self.expose(), other.expose())
    }
}

impl Eq for Key {}

impl core::hash::Hash for Key {
    fn hash<H: core::hash::Hasher>(&self, state: &mut H) {
        self.expose().hash(state);
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.size)
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.bytes.zeroize();
    }
}
