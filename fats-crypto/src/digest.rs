//! Hashes and MACs. Each takes its input in parts, so that callers need not join them first.

use hmac::{Hmac, KeyInit, Mac};
use ripemd::Ripemd256;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// The length of every hash and MAC here, in bytes.
pub const DIGEST_LEN: usize = 32;

/// SHA-256 of the parts, in order.
pub fn sha256(parts: &[&[u8]]) -> [u8; DIGEST_LEN] {
    let mut hash = Sha256::new();
    parts.iter().for_each(|part| hash.update(part));
    hash.finalize().into()
}

/// RIPEMD-256 of the parts, in order.
pub fn ripemd256(parts: &[&[u8]]) -> [u8; DIGEST_LEN] {
    let mut hash = Ripemd256::new();
    parts.iter().for_each(|part| hash.update(part));
    hash.finalize().into()
}

/// HMAC-SHA-256 of the parts, in order.
pub fn hmac_sha256(key: &[u8], parts: &[&[u8]]) -> [u8; DIGEST_LEN] {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes a key of any length");
    parts.iter().for_each(|part| mac.update(part));
    mac.finalize().into_bytes().into()
}

/// PBKDF2-HMAC-SHA-256, for storing access keys so that they cannot be read back.
pub fn pbkdf2_sha256(secret: &[u8], salt: &[u8], rounds: u32) -> [u8; DIGEST_LEN] {
    pbkdf2::pbkdf2_hmac_array::<Sha256, DIGEST_LEN>(secret, salt, rounds)
}

/// Compares in a time that depends on the lengths only.
pub fn constant_time_eq(a: &[u8], b: &[u8]) -> bool {
    // `subtle` puts a barrier after every element, so words are cheaper than bytes.
    let ((a_words, a_rest), (b_words, b_rest)) = (a.as_chunks(), b.as_chunks());
    let words = a_words.iter().zip(b_words);
    let equal = words.fold(a_rest.ct_eq(b_rest), |equal, (a, b)| {
        equal & u64::from_ne_bytes(*a).ct_eq(&u64::from_ne_bytes(*b))
    });
    a.len() == b.len() && bool::from(equal)
}
