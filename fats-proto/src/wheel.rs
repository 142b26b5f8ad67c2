//! Timers for very many sites.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use crate::Instant;

const TICK_MILLIS: u64 = 250;

/// Items to look at again, grouped by the tick in which they fall due. The number of groups depends
/// on the longest delay and not on the number of items, so neither does the cost of one timer.
///
/// Nothing is ever cancelled: the owner checks whether an item that comes up is still due.
#[derive(Debug, Clone)]
pub(crate) struct Wheel<T>(BTreeMap<Instant, Vec<T>>);

impl<T> Wheel<T> {
    pub(crate) fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// Makes sure that `item` comes up by `due`, or at most a tick later. `armed` is the item's own
    /// note of when it comes up next, and keeps the wheel from holding it many times over.
    pub(crate) fn arm(&mut self, armed: &mut Option<Instant>, due: Instant, item: T) {
        let tick =
            Instant::from_millis(due.as_millis().div_ceil(TICK_MILLIS).saturating_mul(TICK_MILLIS));
        if armed.is_none_or(|armed| tick < armed) {
            *armed = Some(tick);
            self.0.entry(tick).or_default().push(item);
        }
    }

    pub(crate) fn next(&self) -> Option<Instant> {
        self.0.first_key_value().map(|(tick, _)| *tick)
    }

    /// The next group that is due, with its tick. An item whose note differs was re-armed earlier.
    pub(crate) fn pop(&mut self, now: Instant) -> Option<(Instant, Vec<T>)> {
        self.0.first_entry().filter(|group| *group.key() <= now).map(|group| group.remove_entry())
    }
}
