//! Telling a repeat from a new message.
//!
//! A repeat has the same number and content as a message that is remembered. When that is unclear,
//! the message is new: a doubled alarm is a nuisance, and a swallowed one is not.

use alloc::collections::VecDeque;
use core::hash::Hasher;
use core::time::Duration;

use serde::{Deserialize, Serialize};
use siphasher::sip::SipHasher13;

use crate::event::{CodeTable, Format, Item, Transition};
use crate::time::millis;
use crate::wire::Deviations;
use crate::{Instant, Now, Utc};

/// How many messages are remembered for each site.
const CAPACITY: usize = 256;
const DAY: Duration = Duration::from_secs(86_400);
/// An older time of occurrence comes from a clock that was never set, and proves nothing.
const OLDEST_BELIEVABLE: Duration = Duration::from_secs(30 * 86_400);
/// The point of a message that concerns several, or whose content is unknown.
const ANY_POINT: u16 = 0;

/// What tells one message of a site from another. Store it with the message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Mark {
    fingerprint: u64,
    number: u16,
    /// A hash of the area and zone.
    point: u16,
    /// Whether it may end a condition.
    restores: bool,
    /// Whether the content has a believable time of occurrence, and so is never sent anew.
    dated: bool,
}

impl Mark {
    /// Reads the payload, and returns its deviations too. `extra` is any other content.
    pub(super) fn of(
        number: u16,
        (format, data): (Format, &[u8]),
        extra: &[u8],
        occurred: Option<Utc>,
        now: Utc,
    ) -> (Self, Deviations) {
        let (mut point, mut restores) = (None, false);
        let deviations = Item::each(format, data, |item| {
            let here = item.point();
            point = Some(if point.is_none_or(|point| point == here) { here } else { ANY_POINT });
            restores |= item.may_restore();
        });
        let mut hasher = SipHasher13::new_with_keys(data.len() as u64, format as u64);
        hasher.write(data);
        hasher.write(extra);
        let mark = Self {
            fingerprint: hasher.finish(),
            number,
            point: point.unwrap_or(ANY_POINT),
            restores: restores || point.is_none(),
            dated: occurred
                .is_some_and(|time| (now - OLDEST_BELIEVABLE..=now + DAY).contains(&time)),
        };
        (mark, deviations)
    }

    /// The message's number: its DC-09 sequence number, or the same number from a TS 50136-9 time.
    pub fn number(&self) -> u16 {
        self.number
    }

    /// A hash of the content, without pad or stamp.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Whether the content has a believable time of occurrence. Only then do equal marks prove that
    /// two messages are the same event, however far apart they arrive.
    pub fn is_dated(&self) -> bool {
        self.dated
    }

    /// Whether both messages are about one and the same point.
    pub(crate) fn has_point_of(&self, other: &Self) -> bool {
        self.point == other.point && self.point != ANY_POINT
    }

    /// Whether `later` may have reversed what this message said.
    pub(crate) fn undone_by(&self, later: &Self) -> bool {
        let same_point =
            self.point == later.point || [self.point, later.point].contains(&ANY_POINT);
        same_point && self.fingerprint != later.fingerprint && (self.restores || later.restores)
    }
}

impl Item<'_> {
    fn may_restore(&self) -> bool {
        const BUILT_IN: &CodeTable = &CodeTable::new();
        match self.qualifier {
            Some(qualifier) => !matches!(qualifier, 1 | 6),
            None => {
                BUILT_IN.get(self.code).is_none_or(|code| code.transition == Transition::Restore)
            }
        }
    }
}

/// Whether a message has been seen before. The number is the same for all its copies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Seen {
    New(u32),
    Waiting(u32),
    Acknowledged,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Entry {
    mark: Mark,
    expires: Instant,
    message: u32,
    acknowledged: bool,
}

impl Entry {
    fn is_live(&self, now: Instant) -> bool {
        !self.acknowledged || now < self.expires
    }
}

/// How long messages are remembered, and the numbers given to them; one for each link.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Policy {
    window: Duration,
    next_message: u32,
}

impl Policy {
    pub(super) fn new(window: Duration) -> Self {
        Self { window, next_message: 0 }
    }

    fn lifetime(&self, mark: &Mark) -> Duration {
        if mark.dated { DAY.max(self.window) } else { self.window }
    }
}

/// The recent messages of one site, oldest first.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Repeats {
    entries: VecDeque<Entry>,
    /// The newest entry's number.
    latest: u16,
    /// No entry has a number between `latest` and this one. That spares the search while numbers
    /// rise, as they mostly do.
    ceiling: Option<u16>,
}

impl Repeats {
    /// Looks `mark` up, and remembers it if it is new.
    pub(super) fn observe(&mut self, policy: &mut Policy, now: Instant, mark: Mark) -> Seen {
        if let Some(at) = self.position(mark.number) {
            let entry = &self.entries[at];
            // Alarm, restore, then the alarm again under its old number: the panel may have restarted.
            let undone = || self.entries.range(at + 1..).any(|later| mark.undone_by(&later.mark));
            let same = entry.mark.fingerprint == mark.fingerprint && entry.is_live(now);
            if same && (entry.mark.dated || !undone()) {
                return if entry.acknowledged {
                    Seen::Acknowledged
                } else {
                    Seen::Waiting(entry.message)
                };
            }
        }
        let expires = now + policy.lifetime(&mark);
        Seen::New(self.insert(policy, now, mark, expires))
    }

    /// Remembers a message from before a restart.
    pub(super) fn restore(
        &mut self,
        policy: &mut Policy,
        now: Now,
        mark: Mark,
        received: Utc,
    ) -> u32 {
        // If the clock has gone back, the age is unknown, and only a dated message is still certain.
        let age = now.utc.millis_since(received);
        let left = match u64::try_from(age) {
            Ok(age) => millis(policy.lifetime(&mark)).saturating_sub(age),
            Err(_) if mark.dated => millis(policy.lifetime(&mark)),
            Err(_) => 0,
        };
        self.insert(policy, now.instant, mark, now.instant + Duration::from_millis(left))
    }

    pub(super) fn acknowledge(&mut self, message: u32) {
        if let Some(entry) = self.entries.iter_mut().rfind(|entry| entry.message == message) {
            entry.acknowledged = true;
        }
    }

    pub(super) fn forget(&mut self, message: u32) {
        self.entries.retain(|entry| entry.message != message || entry.acknowledged);
    }

    fn is_certainly_unused(&self, number: u16) -> bool {
        number > self.latest && self.ceiling.is_none_or(|ceiling| number < ceiling)
    }

    fn position(&self, number: u16) -> Option<usize> {
        if self.is_certainly_unused(number) {
            return None;
        }
        self.entries.iter().rposition(|entry| entry.mark.number == number)
    }

    fn insert(&mut self, policy: &mut Policy, now: Instant, mark: Mark, expires: Instant) -> u32 {
        if !self.is_certainly_unused(mark.number) {
            // Other content under a number ends the memory of the old. What the old one undid must
            // go with it, or a later copy of that would pass for a plain repeat.
            if let Some(at) = self.position(mark.number) {
                let (old, mut index) = (self.entries[at].mark, 0);
                self.entries.retain(|entry| {
                    index += 1;
                    let undone = index <= at && !entry.mark.dated && entry.mark.undone_by(&old);
                    index != at + 1 && !undone
                });
            }
            let numbers = self.entries.iter().map(|entry| entry.mark.number);
            self.ceiling = numbers.filter(|&number| number > mark.number).min();
        }
        self.latest = mark.number;
        // Reading the oldest entry misses the processor's cache, so it waits until room is needed.
        if self.entries.len() >= CAPACITY {
            self.entries.pop_front();
        } else if self.entries.len() == self.entries.capacity() {
            while self.entries.front().is_some_and(|entry| !entry.is_live(now)) {
                self.entries.pop_front();
            }
        }
        let message = policy.next_message;
        policy.next_message = message.wrapping_add(1);
        self.entries.push_back(Entry { mark, expires, message, acknowledged: false });
        message
    }
}
