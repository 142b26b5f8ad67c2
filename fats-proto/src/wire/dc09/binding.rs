//! HMAC-SHA-256 in the `[A]` field, which binds the clear header to the payload.
//!
//! DC-09 leaves the algorithm of `[A]` to the vendor, so this works only between ends that both
//! follow `docs/dc09.md`.

use fats_crypto::{Key, constant_time_eq, hmac_sha256};
use zeroize::Zeroizing;

use super::{Error, Message, format_time};
use crate::time::Utc;
use crate::wire::digits::HEX;

const TAG_DIGITS: usize = 32;
/// `[A`, the digits and `]`.
pub(super) const FIELD_LEN: usize = TAG_DIGITS + 3;

/// The key of the `[A]` field.
#[derive(Clone)]
pub struct Binding(Zeroizing<[u8; 32]>);

impl Binding {
    /// Derives it from an account's AES key.
    pub fn new(key: &Key) -> Self {
        Self(Zeroizing::new(hmac_sha256(key.expose(), &[b"fats dc09 binding 1"])))
    }

    /// Checks the message's last field, and returns the message without it.
    pub fn verify<'a>(&self, mut message: Message<'a>) -> Result<Message<'a>, Error> {
        let (xdata, field) = message.xdata.split_last_chunk::<FIELD_LEN>().ok_or(Error::Binding)?;
        let expected = self.field(message.header().raw, message.data(), xdata, message.stamp());
        message.xdata = xdata;
        constant_time_eq(field, &expected).then_some(message).ok_or(Error::Binding)
    }

    pub(super) fn field(
        &self,
        header: &[u8],
        data: &[u8],
        xdata: &[u8],
        stamp: Option<Utc>,
    ) -> [u8; FIELD_LEN] {
        let stamp = stamp.map(format_time).unwrap_or_default();
        let tag = hmac_sha256(&*self.0, &[header, data, b"]", xdata, b"_", &stamp]);
        let mut field = [b']'; FIELD_LEN];
        field[..2].copy_from_slice(b"[A");
        for (digits, byte) in field[2..2 + TAG_DIGITS].as_chunks_mut().0.iter_mut().zip(tag) {
            *digits = [HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 0xF)]];
        }
        field
    }
}

impl core::fmt::Debug for Binding {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Binding(..)")
    }
}
