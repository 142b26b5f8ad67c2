//! A log in which an edit or a deletion shows (5.2.1.12.2, table 3).
//!
//! Each entry's MAC covers its place, its content and the MAC before it, and an [`Anchor`] vouches
//! for the newest. Whoever lacks the key cannot change the log unseen, except by putting back a
//! whole earlier copy with its anchor.
//!
//! ```
//! use fats_proto::Key;
//! use fats_proto::role::chain::{Break, Chain};
//!
//! let mut chain = Chain::new(Key::from_bytes(&[7; 32])?);
//! let (first, second) = (chain.append(b"fire"), chain.append(b"restore"));
//!
//! let mut check = chain.verifier(0);
//! check.entry(&first, b"fire")?;
//! assert_eq!(check.entry(&second, b"edited"), Err(Break::Changed(1)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use fats_crypto::{Key, constant_time_eq, hmac_sha256};
use serde::{Deserialize, Serialize};

/// HMAC-SHA-256, cut to 128 bits.
pub type Mac = [u8; 16];

/// What is stored beside an entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seal {
    /// The entry's place, counted from 0.
    pub index: u64,
    /// The MAC of the entry before it, so that it can be checked once that one has expired.
    #[serde(deserialize_with = "crate::stored::byte_array")]
    pub previous: Mac,
    /// Its own MAC.
    #[serde(deserialize_with = "crate::stored::byte_array")]
    pub mac: Mac,
}

/// Vouches for a boundary of the log: that entries exist up to it, or have expired before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Anchor {
    /// The index of the entry after the boundary.
    pub index: u64,
    /// Its MAC.
    #[serde(deserialize_with = "crate::stored::byte_array")]
    pub mac: Mac,
}

/// How a log differs from what was written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Break {
    /// The entry with this index is not the one that was written.
    #[error("entry {0} was changed, or the key is another")]
    Changed(u64),
    /// The entry with this index is gone.
    #[error("entry {0} is missing")]
    Missing(u64),
    /// An anchor is not authentic.
    #[error("the record of where the log starts or ends was changed, or the key is another")]
    Anchor,
}

/// The writing end of a log.
#[derive(Debug, Clone)]
pub struct Chain {
    key: Key,
    next: u64,
    previous: Mac,
}

impl Chain {
    /// An empty log.
    pub fn new(key: Key) -> Self {
        Self { key, next: 0, previous: Mac::default() }
    }

    /// Goes on after the newest stored entry.
    pub fn resume_after(&mut self, newest: &Seal) {
        (self.next, self.previous) = (newest.index.saturating_add(1), newest.mac);
    }

    /// Goes on no earlier than `end`, so that new entries do not cover up deleted ones.
    pub fn resume_at(&mut self, end: &Anchor) {
        self.next = self.next.max(end.index);
    }

    /// Seals the next entry.
    pub fn append(&mut self, entry: &[u8]) -> Seal {
        let seal = self.seal(self.next, self.previous, entry);
        self.resume_after(&seal);
        seal
    }

    /// Seals `entry` in place of the newest one.
    pub(super) fn amend(&mut self, newest: &Seal, entry: &[u8]) -> Seal {
        (self.next, self.previous) = (newest.index, newest.previous);
        self.append(entry)
    }

    /// Vouches that the log runs up to its newest entry. Store it with or after that entry.
    pub fn end(&self) -> Anchor {
        Anchor { index: self.next, mac: self.mac(b"end", self.next, &[], &[]) }
    }

    /// Vouches that the entries before `index` have expired.
    pub fn start(&self, index: u64) -> Anchor {
        Anchor { index, mac: self.mac(b"start", index, &[], &[]) }
    }

    /// Whether `end` came from [`end`](Self::end) under this key.
    pub fn is_end(&self, end: &Anchor) -> bool {
        constant_time_eq(&end.mac, &self.mac(b"end", end.index, &[], &[]))
    }

    /// Checks a log whose oldest entry should have the index `first`.
    pub fn verifier(&self, first: u64) -> Verifier<'_> {
        Verifier { chain: self, next: first, previous: None }
    }

    fn seal(&self, index: u64, previous: Mac, entry: &[u8]) -> Seal {
        Seal { index, previous, mac: self.mac(b"entry", index, &previous, entry) }
    }

    fn mac(&self, purpose: &[u8], index: u64, previous: &[u8], entry: &[u8]) -> Mac {
        let whole =
            hmac_sha256(self.key.expose(), &[purpose, &index.to_be_bytes(), previous, entry]);
        whole.as_chunks().0[0]
    }
}

/// Checks the entries of a log, oldest first.
#[derive(Debug)]
pub struct Verifier<'a> {
    chain: &'a Chain,
    next: u64,
    previous: Option<Mac>,
}

impl Verifier<'_> {
    /// Checks the next entry. After an error it carries on from that entry.
    pub fn entry(&mut self, seal: &Seal, entry: &[u8]) -> Result<(), Break> {
        let expected = self.chain.seal(seal.index, self.previous.unwrap_or(seal.previous), entry);
        let due = core::mem::replace(&mut self.next, seal.index.saturating_add(1));
        self.previous = Some(seal.mac);
        if seal.index > due {
            Err(Break::Missing(due))
        } else if seal.index == due
            && seal.previous == expected.previous
            && constant_time_eq(&seal.mac, &expected.mac)
        {
            Ok(())
        } else {
            Err(Break::Changed(seal.index))
        }
    }

    /// Checks that no entry is missing from the end.
    pub fn finish(self, end: &Anchor) -> Result<(), Break> {
        match self.chain.is_end(end) {
            false => Err(Break::Anchor),
            true if self.next < end.index => Err(Break::Missing(self.next)),
            true => Ok(()),
        }
    }
}
