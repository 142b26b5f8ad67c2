//! Handles, device IDs, and the written form of a shared secret.

use alloc::string::String;
use core::fmt;
use core::str::FromStr;

use crc::{Crc, NoTable};
use fats_crypto::{Key, KeySize};
use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::fixed::{DEVICE_ID_LEN, HANDLE_LEN, SECRET_CRC};
use crate::wire::digits::{hex_digit, hex4};

const CRC: Crc<u16, NoTable> = Crc::<u16, NoTable>::new(SECRET_CRC);
const CRC_LEN: usize = 2;
const KEY_LEN: usize = KeySize::Aes256.bytes();

/// Why some text is not a device ID or a secret. No variant quotes the text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// The character at this position, counted from 1, is not a hex digit or a separator.
    #[error("character {0} is not a hex digit")]
    NotHex(usize),
    /// There are too few or too many digits.
    #[error("expected {expected} hex digits, but found {found}")]
    Length {
        /// How many there should be.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// The check group of this part does not match.
    #[error("there is a typing mistake in the secret's {0}")]
    Typo(&'static str),
}

/// What typing or pasting puts between groups. `char::is_whitespace` would cost firmware a table.
fn is_spacing(character: char) -> bool {
    matches!(character, '\t'..='\r' | ' ' | '-' | ':' | '\u{a0}' | '\u{3000}' | '\u{feff}')
        || matches!(character, '\u{2000}'..='\u{2015}' | '\u{2028}'..='\u{202f}')
        || matches!(character, '\u{85}' | '\u{1680}' | '\u{205f}')
}

/// Reads `N` bytes of hex, in either case, with any spacing, dashes or colons.
fn read_hex<const N: usize>(text: &str) -> Result<Zeroizing<[u8; N]>, TextError> {
    let (mut bytes, mut found) = (Zeroizing::new([0; N]), 0);
    for (index, character) in text.chars().enumerate() {
        // Word processors turn a hyphen into one of the longer dashes.
        if is_spacing(character) {
            continue;
        }
        let digit = u8::try_from(character).ok().and_then(hex_digit);
        let digit = digit.ok_or(TextError::NotHex(index + 1))?;
        if let Some(byte) = bytes.get_mut(found / 2) {
            *byte = *byte << 4 | digit;
        }
        found += 1;
    }
    if found == 2 * N { Ok(bytes) } else { Err(TextError::Length { expected: 2 * N, found }) }
}

/// A connection handle. It is the only clear part of a datagram, and selects the key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Handle(pub u32);

impl Handle {
    /// Draws a handle that cannot be mistaken for the start of a DC-09 frame on a shared port.
    pub fn random<R: CryptoRng + ?Sized>(rng: &mut R) -> Self {
        match rng.next_u32() {
            handle @ ..0x2100_0000 => Self(handle | 0x8000_0000),
            handle => Self(handle),
        }
    }
}

impl fmt::Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}", self.0)
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A device's ID, which is unique and fixed for its life.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DeviceId(
    #[serde(deserialize_with = "crate::stored::byte_array")] pub [u8; DEVICE_ID_LEN],
);

impl DeviceId {
    /// Draws an ID, for a device that has none from its maker.
    pub fn random<R: CryptoRng + ?Sized>(rng: &mut R) -> Self {
        let mut id = Self::default();
        rng.fill_bytes(&mut id.0);
        id
    }
}

impl FromStr for DeviceId {
    type Err = TextError;

    fn from_str(text: &str) -> Result<Self, TextError> {
        read_hex(text).map(|bytes| Self(*bytes))
    }
}

impl fmt::Display for DeviceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

impl fmt::Debug for DeviceId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The one-time handle and key with which an SPT is commissioned. `Debug` hides the key.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Secret {
    pub(crate) handle: Handle,
    pub(crate) key: Key,
}

impl Secret {
    /// Draws a secret.
    pub fn random<R: CryptoRng + ?Sized>(rng: &mut R) -> Self {
        Self { handle: Handle::random(rng), key: Key::random(KeySize::Aes256, rng) }
    }

    /// The one-time handle.
    pub fn handle(&self) -> Handle {
        self.handle
    }

    /// The one-time key.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// The written form, to be carried to the site: the handle, a space and the key, each in groups
    /// of four hex digits that end in a check group.
    pub fn reveal(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(String::with_capacity(100));
        for part in [&self.handle.0.to_be_bytes()[..], self.key.expose()] {
            if !text.is_empty() {
                text.push(' ');
            }
            for group in part.as_chunks().0 {
                text.extend(hex4(u16::from_be_bytes(*group)).map(char::from));
                text.push('-');
            }
            text.extend(hex4(CRC.checksum(part)).map(char::from));
        }
        text
    }
}

impl FromStr for Secret {
    type Err = TextError;

    fn from_str(text: &str) -> Result<Self, TextError> {
        let bytes = read_hex::<{ HANDLE_LEN + KEY_LEN + 2 * CRC_LEN }>(text)?;
        let (handle, key) = bytes.split_at(HANDLE_LEN + CRC_LEN);
        // A message followed by its own CRC leaves no remainder.
        for (part, name) in [(handle, "handle (groups 1 to 3)"), (key, "key (groups 4 to 20)")] {
            if CRC.checksum(part) != 0 {
                return Err(TextError::Typo(name));
            }
        }
        let handle = Handle(u32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]));
        let key = Key::from_bytes(&key[..KEY_LEN]).map_err(|_| TextError::Typo("key"))?;
        Ok(Self { handle, key })
    }
}
