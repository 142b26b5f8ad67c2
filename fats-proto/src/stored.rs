//! The encoding of everything that is stored: a version byte, then postcard.

use alloc::vec::Vec;

use fats_crypto::Key;
use serde::de::{DeserializeOwned, Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zeroize::Zeroizing;

const VERSION: u8 = 1;

/// Stored bytes cannot be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum StoredError {
    /// They were written in a format that this version does not know.
    #[error("the record has format {0}, which needs a newer version of fats")]
    Version(u8),
    /// They are cut short or changed.
    #[error("the record is damaged")]
    Damaged,
}

pub(crate) fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    // Room for any record that holds a key, so that no reallocation leaves one behind.
    let mut bytes = Vec::with_capacity(192);
    bytes.push(VERSION);
    postcard::to_extend(value, bytes).unwrap_or_default()
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoredError> {
    match bytes {
        [VERSION, rest @ ..] => match postcard::take_from_bytes(rest) {
            Ok((value, [])) => Ok(value),
            _ => Err(StoredError::Damaged),
        },
        [version @ 1..=u8::MAX, ..] => Err(StoredError::Version(*version)),
        _ => Err(StoredError::Damaged),
    }
}

/// A key inside a stored record. [`Key`] itself is not serialisable, so that it cannot slip into
/// JSON or a log.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct StoredKey(pub(crate) Key);

impl Serialize for StoredKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.expose().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for StoredKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = Zeroizing::new(Vec::<u8>::deserialize(deserializer)?);
        Key::from_bytes(&bytes).map(Self).map_err(Error::custom)
    }
}

/// Reads an array as serde does, but in a loop. Unrolled, each array takes up to 1 KiB of code.
pub(crate) fn byte_array<'de, D: Deserializer<'de>, const N: usize>(
    deserializer: D,
) -> Result<[u8; N], D::Error> {
    struct Fill<'a>(&'a mut [u8]);

    impl<'de> Visitor<'de> for Fill<'_> {
        type Value = ();

        fn expecting(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
            write!(f, "{} bytes", self.0.len())
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut bytes: A) -> Result<(), A::Error> {
            for byte in self.0 {
                *byte = bytes.next_element()?.ok_or_else(|| Error::custom("too few bytes"))?;
            }
            Ok(())
        }
    }

    let mut array = [0; N];
    deserializer.deserialize_tuple(N, Fill(&mut array))?;
    Ok(array)
}
