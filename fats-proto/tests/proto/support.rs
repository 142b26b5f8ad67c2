//! A fake clock, a seeded random source, and frames built without the code under test.

use std::time::Duration;

use fats_proto::link::{Context, Origin, Path};
use fats_proto::rand_core::SeedableRng;
use fats_proto::{Account, Instant, Key, Now, Utc};
use proptest::test_runner::{Config, RngSeed};
use rand_chacha::ChaCha8Rng;

/// 2026-06-15T12:00:00Z.
pub(crate) const NOON: Utc = Utc::from_unix_seconds(1_781_524_800);
pub(crate) const START: Now = Now::new(Instant::ZERO, NOON);

pub(crate) struct Bench {
    pub(crate) now: Now,
    pub(crate) rng: ChaCha8Rng,
}

impl Bench {
    pub(crate) fn new() -> Self {
        Self { now: START, rng: rng(1) }
    }

    pub(crate) fn cx(&mut self) -> Context<'_> {
        Context::new(self.now, &mut self.rng)
    }

    pub(crate) fn wait(&mut self, seconds: u64) {
        self.now = self.now + secs(seconds);
    }
}

pub(crate) fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub(crate) fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub(crate) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(50136), failure_persistence: None, ..Config::default() }
}

pub(crate) fn account(text: &str) -> Account {
    text.parse().unwrap()
}

pub(crate) fn origin(path: Path) -> Origin {
    Origin::new(path as u8, path, "192.0.2.7:4000".parse().unwrap())
}

/// The key 00 01 02 ... of this many bytes.
pub(crate) fn counting_key(len: u8) -> Key {
    Key::from_bytes(&(0..len).collect::<Vec<_>>()).unwrap()
}

/// CRC-16/ARC, a bit at a time.
pub(crate) fn slow_crc(body: &[u8]) -> u16 {
    body.iter().fold(0, |crc, &byte| {
        (0..8)
            .fold(crc ^ u16::from(byte), |crc, _| crc >> 1 ^ if crc & 1 == 1 { 0xA001 } else { 0 })
    })
}

pub(crate) fn frame(body: impl AsRef<[u8]>) -> Vec<u8> {
    let body = body.as_ref();
    [format!("\n{:04X}{:04X}", slow_crc(body), body.len()).as_bytes(), body, b"\r"].concat()
}

/// A frame with `header`, up to its `[`, and `clear` encrypted behind a pad of `p`.
pub(crate) fn encrypted_frame(key: &Key, header: &str, clear: impl AsRef<[u8]>) -> Vec<u8> {
    let clear = clear.as_ref();
    let mut region = [&vec![b'p'; 16 - clear.len() % 16], clear].concat();
    fats_proto::Cipher::new(key).encrypt(region.as_chunks_mut().0);
    frame(format!("{header}{}", hex::encode_upper(region)))
}

/// What the encrypted region of a frame holds, pad included.
pub(crate) fn decrypted(key: &Key, frame: &[u8]) -> Vec<u8> {
    let start = frame.iter().position(|&byte| byte == b'[').unwrap() + 1;
    let mut region = hex::decode(&frame[start..frame.len() - 1]).unwrap();
    fats_proto::Cipher::new(key).decrypt(region.as_chunks_mut().0);
    region
}

pub(crate) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// So many seconds after the start.
pub(crate) fn at(seconds: u64) -> Now {
    START + secs(seconds)
}

/// What stands between a frame's length and its end.
pub(crate) fn body(frame: &[u8]) -> String {
    text(&frame[9..frame.len() - 1])
}
