//! The cryptography that SIA DC-09 and CLC/TS 50136-9 need. RustCrypto does the maths; this crate
//! fixes the modes and keeps keys out of sight.
//!
//! ```
//! use fats_crypto::{Cipher, Key};
//!
//! let key = Key::from_hex("000102030405060708090A0B0C0D0E0F")?;
//! assert_eq!(format!("{key:?}"), "Key(AES-128)");
//!
//! let cipher = Cipher::new(&key);
//! let mut blocks = [*b"sixteen byte msg"];
//! cipher.encrypt(&mut blocks);
//! cipher.decrypt(&mut blocks);
//! assert_eq!(&blocks[0], b"sixteen byte msg");
//! # Ok::<(), fats_crypto::KeyError>(())
//! ```
#![no_std]

mod cipher;
mod digest;
mod key;

pub use cipher::{BLOCK_LEN, Cipher};
pub use digest::{DIGEST_LEN, constant_time_eq, hmac_sha256, pbkdf2_sha256, ripemd256, sha256};
pub use key::{Key, KeyError, KeySize};
