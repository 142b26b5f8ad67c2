//! Expanded keys for the sites that spoke last.
//!
//! A key schedule is thirty times the size of its key: too much to keep for every site, and too
//! slow to make for every message.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::hash::BuildHasher;

use fats_crypto::{Cipher, Key};
use hashbrown::DefaultHashBuilder;

const MIN_SLOTS: usize = 8;
const MAX_SLOTS: usize = 32_768;

/// A direct-mapped cache that grows while it keeps missing. Which keys it holds changes no result.
#[derive(Debug, Default)]
pub(super) struct CipherCache {
    slots: Vec<Option<Box<(Key, Cipher)>>>,
    misses: usize,
    hasher: DefaultHashBuilder,
}

impl CipherCache {
    pub(super) fn get(&mut self, key: &Key) -> &Cipher {
        if self.misses * 8 >= self.slots.len() && self.slots.len() < MAX_SLOTS {
            let count = (self.slots.len() * 4).clamp(MIN_SLOTS, MAX_SLOTS);
            self.slots.clear();
            self.slots.resize_with(count, || None);
            self.misses = 0;
        }
        let index = self.index(key);
        let expand = || (key.clone(), Cipher::new(key));
        let entry = self.slots[index].get_or_insert_with(|| Box::new(expand()));
        if entry.0 != *key {
            **entry = expand();
            self.misses += usize::from(self.misses < MAX_SLOTS);
        }
        &entry.1
    }

    /// Zeroes the copy of a key that is no longer in use.
    pub(super) fn evict(&mut self, key: &Key) {
        let index = self.index(key);
        if let Some(slot) = self.slots.get_mut(index) {
            *slot = None;
        }
    }

    fn index(&self, key: &Key) -> usize {
        self.hasher.hash_one(key) as usize & self.slots.len().wrapping_sub(1)
    }
}

impl Clone for CipherCache {
    fn clone(&self) -> Self {
        Self::default()
    }
}
