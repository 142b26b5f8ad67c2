//! A queue of notifications that cannot grow without bound.

use alloc::collections::VecDeque;

/// Holds up to `LIMIT` items for a caller who may never collect them, and then drops the oldest.
/// Only for what can be lost without harm, or is repeated anyway.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Bounded<T, const LIMIT: usize>(VecDeque<T>);

impl<T, const LIMIT: usize> Bounded<T, LIMIT> {
    pub(crate) fn push(&mut self, item: T) {
        if self.0.len() == LIMIT {
            self.0.pop_front();
        }
        self.0.push_back(item);
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.0.pop_front()
    }
}

impl<T, const LIMIT: usize> Default for Bounded<T, LIMIT> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}
