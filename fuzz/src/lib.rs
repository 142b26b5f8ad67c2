//! What the fuzz targets share: a fixed time and key, envelopes, and a meddled-with network.

use std::collections::VecDeque;
use std::time::Duration;

use arbitrary::{Arbitrary, Unstructured};
use fats_proto::link::{Origin, Path};
use fats_proto::wire::dc09::crc;
use fats_proto::{Account, Cipher, Instant, Key, Now, Utc};
use rand_chacha::ChaCha8Rng;
use rand_core::SeedableRng;

pub mod link;

/// 2026-06-15T12:00:00Z.
pub const START: Now = Now::new(Instant::ZERO, Utc::from_unix_seconds(1_781_524_800));

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn key() -> Key {
    Key::from_bytes(&[7; 16]).unwrap()
}

pub fn account() -> Account {
    "1234".parse().unwrap()
}

pub fn origin(path: Path) -> Origin {
    Origin::new(path as u8, path, ([192, 0, 2, 7], 4000).into())
}

/// A DC-09 frame with the right CRC and length.
pub fn frame(body: &[u8]) -> Vec<u8> {
    [format!("\n{:04X}{:04X}", crc(body), body.len()).as_bytes(), body, b"\r"].concat()
}

/// A DC-09 frame with `header`, up to its `[`, and `clear` encrypted under [`key`] behind a pad.
pub fn encrypted_frame(header: &[u8], clear: &[u8]) -> Vec<u8> {
    let mut region = [&vec![b'p'; 16 - clear.len() % 16], clear].concat();
    Cipher::new(&key()).encrypt(region.as_chunks_mut().0);
    frame(&[header, hex::encode_upper(region).as_bytes()].concat())
}

/// Reads a set-up, and then up to 200 operations. Any bytes are a script.
pub fn script<'a, S: Arbitrary<'a>, O: Arbitrary<'a>>(data: &'a [u8]) -> Option<(S, Vec<O>)> {
    let mut data = Unstructured::new(data);
    let setup = data.arbitrary().ok()?;
    let operations = std::iter::from_fn(|| (!data.is_empty()).then(|| data.arbitrary().ok())?);
    Some((setup, operations.take(200).collect()))
}

/// From nothing to about a minute, with most of the values short.
#[derive(Debug, Clone, Copy, Arbitrary)]
pub struct Pause(u8);

impl From<Pause> for Duration {
    fn from(Pause(root): Pause) -> Self {
        Self::from_millis(u64::from(root).pow(2))
    }
}

/// What a network does to the oldest datagram.
#[derive(Debug, Clone, Copy, Arbitrary)]
pub enum Meddling {
    Lose,
    Duplicate,
    Delay,
    Flip { at: u8, bits: u8 },
}

impl Meddling {
    pub fn apply<T: Clone>(self, wire: &mut VecDeque<(T, Vec<u8>)>) {
        let Some((to, mut bytes)) = wire.pop_front() else { return };
        match self {
            Self::Lose => {}
            Self::Duplicate => wire.extend([(to.clone(), bytes.clone()), (to, bytes)]),
            Self::Delay => wire.push_back((to, bytes)),
            Self::Flip { at, bits } => {
                let at = usize::from(at) % bytes.len();
                bytes[at] ^= bits;
                wire.push_front((to, bytes));
            }
        }
    }
}
