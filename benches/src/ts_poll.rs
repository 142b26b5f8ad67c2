//! The RCT's time for a TS 50136-9 poll, against the AES and SHA-256 work that the poll needs.

use std::hint::black_box;

use anyhow::{Result, ensure};
use fats_crypto::{BLOCK_LEN, Cipher, DIGEST_LEN, Key, KeySize, sha256};
use fats_net::os_rng;

use crate::fleet::Fleet;
use crate::in_memory::InMemory;
use crate::measure::{Figures, cpu_seconds};

const SITES: usize = 1000;
const TURNS: usize = 301;
/// A poll and its response each have a handle, one block of header and padding, and the hash.
const HANDLE_LEN: usize = 4;
const SEALED_LEN: usize = BLOCK_LEN + DIGEST_LEN;

pub(crate) fn run(figures: &mut Figures) -> Result<()> {
    let (mut receiver, mut rng) = (InMemory::new()?, os_rng());
    let mut fleet = Fleet::commission(&mut receiver, &Vec::from_iter(0..SITES))?;
    let ciphers: Vec<_> =
        (0..SITES).map(|_| Cipher::new(&Key::random(KeySize::Aes128, &mut rng))).collect();
    fleet.poll(&mut receiver)?;
    receiver.take_nanoseconds(SITES);

    let mut turns = Vec::new();
    for _ in 0..TURNS {
        ensure!(fleet.poll(&mut receiver)? == SITES, "a poll took more than one datagram");
        let is_bare = |reply: &[u8]| reply.len() == HANDLE_LEN + SEALED_LEN;
        ensure!(receiver.each_reply().all(is_bare), "a response is longer than the floor's");
        let floor = cpu_seconds(|| ciphers.iter().for_each(bare_crypto));
        turns.push((receiver.take_nanoseconds(SITES), floor * 1e9 / SITES as f64));
    }
    figures.put_ratio(["ts_poll_vs_crypto_floor", "ts_poll_ns", "ts_crypto_floor_ns"], &turns);
    Ok(())
}

/// Decrypts and hashes a poll, then hashes and encrypts a response, with a key that is expanded.
fn bare_crypto(cipher: &Cipher) {
    let (handle, device_id) = black_box(([0; HANDLE_LEN], [0; 16]));
    let mut sealed = black_box([0; SEALED_LEN]);
    cipher.decrypt(sealed.as_chunks_mut().0);
    black_box(sha256(&[&handle, &device_id, &sealed[..BLOCK_LEN]]));
    let digest = sha256(&[&handle, &device_id, black_box(&sealed[..BLOCK_LEN])]);
    sealed[BLOCK_LEN..].copy_from_slice(&digest);
    cipher.encrypt(sealed.as_chunks_mut().0);
    black_box(sealed);
}
