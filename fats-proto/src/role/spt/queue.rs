//! The durable priority queue.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::storage::{self, Slot};
use crate::event::{Class, Payload};
use crate::role::WriteId;
use crate::{Instant, Utc};

/// A message as it is stored.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Queued {
    pub(super) serial: u32,
    pub(super) class: Class,
    /// Whether it begins a condition, and so keeps a lamp flashing.
    pub(super) raises: bool,
    pub(super) from_panel: bool,
    pub(super) point: u16,
    /// The SPT's own conditions as the messages up to this one report them.
    pub(super) signals: u64,
    pub(super) occurred: Utc,
    pub(super) payload: Payload,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Durability {
    Unwritten,
    Writing(WriteId),
    Stored,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) message: Queued,
    pub(super) place: u16,
    pub(super) durability: Durability,
    pub(super) queued_at: Instant,
    /// It is held back until then: for its write, or because every receiver refused it.
    pub(super) held_until: Option<Instant>,
    pub(super) is_overdue: bool,
    pub(super) failure_logged: bool,
    /// A receiver has said that it does not support it.
    pub(super) is_unsupported: bool,
}

impl Entry {
    /// Whether the order of the two matters: they may be about the same point.
    fn is_related_to(&self, other: &Self) -> bool {
        let (this, other) = (&self.message, &other.message);
        this.class == other.class
            && (this.point == other.point || this.point == 0 || other.point == 0)
    }
}

/// Entries in the order of sending: by class, and within a class as they came. An alarm and its
/// restore share a class, so they keep their order.
#[derive(Debug)]
pub(super) struct Queue {
    pub(super) entries: Vec<Entry>,
    capacity: u16,
    /// Slots that hold a delivered or a damaged message.
    to_erase: Vec<u16>,
}

impl Queue {
    pub(super) fn new(capacity: u16, to_erase: Vec<u16>) -> Self {
        Self { entries: Vec::new(), capacity, to_erase }
    }

    pub(super) fn has_room_for(&self, class: Class, raises: bool) -> bool {
        // Restores could pile up for ever behind an unsupported message.
        let is_moving = || !self.entries.iter().any(|entry| entry.is_unsupported);
        let is_urgent = class == Class::Fire && (raises || is_moving());
        let reserve = if is_urgent { 0 } else { self.capacity / 4 };
        self.entries.len() < usize::from(self.capacity - reserve)
    }

    /// The lowest slot that no entry has.
    pub(super) fn free_place(&self) -> u16 {
        let mut taken = [0u32; 128];
        for entry in &self.entries {
            if let Some(word) = taken.get_mut(usize::from(entry.place / 32)) {
                *word |= 1 << (entry.place % 32);
            }
        }
        let word = taken.iter().position(|&word| word != u32::MAX).unwrap_or_default();
        word as u16 * 32 + taken[word].trailing_ones() as u16
    }

    pub(super) fn insert(
        &mut self,
        now: Instant,
        place: u16,
        message: Queued,
        held_until: Option<Instant>,
    ) {
        let order = |message: &Queued| (message.class, message.serial);
        let at = self.entries.partition_point(|entry| order(&entry.message) <= order(&message));
        let durability =
            if held_until.is_some() { Durability::Unwritten } else { Durability::Stored };
        let entry = Entry {
            message,
            place,
            durability,
            queued_at: now,
            held_until,
            is_overdue: false,
            failure_logged: false,
            is_unsupported: false,
        };
        // Growing by doubling would need three times the memory at the moment of the move.
        if self.entries.len() == self.entries.capacity() {
            // A short queue is never moved, and so leaves no gaps in a small heap.
            let is_short = self.capacity <= 64;
            let more = if is_short { self.capacity.into() } else { 8 + self.entries.len() / 8 };
            self.entries.reserve_exact(more);
        }
        self.entries.insert(at, entry);
    }

    pub(super) fn get(&mut self, serial: u32) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|entry| entry.message.serial == serial)
    }

    pub(super) fn remove(&mut self, serial: u32) -> Option<Entry> {
        let entry = self
            .entries
            .remove(self.entries.iter().position(|entry| entry.message.serial == serial)?);
        if entry.durability != Durability::Unwritten && !self.to_erase.contains(&entry.place) {
            self.to_erase.push(entry.place);
        }
        Some(entry)
    }

    /// The message to send. One that is held back also holds back those about the same point; and
    /// while it only waits for its write, it holds back all.
    pub(super) fn head(&self) -> Option<&Queued> {
        if let Some(entry) = self.next_for_fire() {
            return entry.held_until.is_none().then_some(&entry.message);
        }
        for (at, entry) in self.entries.iter().enumerate() {
            let blocks = |earlier: &Entry| earlier.is_related_to(entry);
            match entry.held_until {
                Some(_) if !entry.failure_logged => return None,
                None if !self.entries[..at].iter().any(blocks) => return Some(&entry.message),
                _ => {}
            }
        }
        None
    }

    /// The oldest fire alarm that no receiver has turned down, or a restore before it that is free to
    /// go. Unsupported messages, and those that wait behind them, are passed.
    fn next_for_fire(&self) -> Option<&Entry> {
        let mut fires = self.entries.iter().take_while(|entry| entry.message.class == Class::Fire);
        let alarm = fires.position(|entry| entry.message.raises && !entry.is_unsupported)?;
        let is_stuck = |at: usize| {
            let mut so_far = self.entries[..=at].iter();
            so_far.any(|entry| entry.is_unsupported && entry.is_related_to(&self.entries[at]))
        };
        self.entries.get((0..alarm).find(|&at| !is_stuck(at)).unwrap_or(alarm))
    }

    pub(super) fn next_write(&mut self, id: WriteId) -> Option<(Slot, Vec<u8>)> {
        // In the order of arrival, so that a power cut cannot keep a restore and lose its alarm.
        let unwritten =
            self.entries.iter_mut().filter(|entry| entry.durability == Durability::Unwritten);
        let entry = unwritten.min_by_key(|entry| entry.message.serial)?;
        entry.durability = Durability::Writing(id);
        self.to_erase.retain(|&place| place != entry.place);
        Some((Slot::queue(entry.place), storage::pack(&entry.message)))
    }

    pub(super) fn next_erase(&mut self) -> Option<Slot> {
        (!self.to_erase.is_empty()).then(|| Slot::queue(self.to_erase.remove(0)))
    }
}
