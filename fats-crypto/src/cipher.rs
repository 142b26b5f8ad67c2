//! AES-CBC with an IV of zeros and no padding: the one mode that both protocols use.

use core::fmt;

use aes::cipher::consts::U16;
use aes::cipher::{
    Array, BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt, InnerIvInit,
    KeyInit,
};
use aes::{Aes128, Aes192, Aes256};

use crate::{Key, KeySize};

/// The length of an AES block in bytes.
pub const BLOCK_LEN: usize = 16;

/// An expanded key. It is many times larger than a [`Key`], so keep one only where the key is used
/// often. It is zeroed on drop.
#[derive(Clone)]
pub struct Cipher(Schedule);

#[derive(Clone)]
enum Schedule {
    Aes128(Aes128),
    Aes192(Aes192),
    Aes256(Aes256),
}

impl Cipher {
    /// Expands `key`.
    pub fn new(key: &Key) -> Self {
        Self(match key.size() {
            KeySize::Aes128 => Schedule::Aes128(expand(key)),
            KeySize::Aes192 => Schedule::Aes192(expand(key)),
            KeySize::Aes256 => Schedule::Aes256(expand(key)),
        })
    }

    /// The size of its key.
    pub fn size(&self) -> KeySize {
        match self.0 {
            Schedule::Aes128(_) => KeySize::Aes128,
            Schedule::Aes192(_) => KeySize::Aes192,
            Schedule::Aes256(_) => KeySize::Aes256,
        }
    }

    /// Encrypts one message in place, starting from an IV of zeros.
    pub fn encrypt(&self, blocks: &mut [[u8; BLOCK_LEN]]) {
        match &self.0 {
            Schedule::Aes128(aes) => encrypt(aes, blocks),
            Schedule::Aes192(aes) => encrypt(aes, blocks),
            Schedule::Aes256(aes) => encrypt(aes, blocks),
        }
    }

    /// Decrypts one message in place, starting from an IV of zeros.
    pub fn decrypt(&self, blocks: &mut [[u8; BLOCK_LEN]]) {
        match &self.0 {
            Schedule::Aes128(aes) => decrypt(aes, blocks),
            Schedule::Aes192(aes) => decrypt(aes, blocks),
            Schedule::Aes256(aes) => decrypt(aes, blocks),
        }
    }
}

impl fmt::Debug for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cipher(..)")
    }
}

fn expand<A: KeyInit>(key: &Key) -> A {
    A::new_from_slice(key.expose()).expect("the caller matched the key's size")
}

fn encrypt<A: BlockCipherEncrypt<BlockSize = U16>>(aes: &A, blocks: &mut [[u8; BLOCK_LEN]]) {
    cbc::Encryptor::inner_iv_init(aes, &Array::default())
        .encrypt_blocks(Array::cast_slice_from_core_mut(blocks));
}

fn decrypt<A: BlockCipherDecrypt<BlockSize = U16>>(aes: &A, blocks: &mut [[u8; BLOCK_LEN]]) {
    cbc::Decryptor::inner_iv_init(aes, &Array::default())
        .decrypt_blocks(Array::cast_slice_from_core_mut(blocks));
}
