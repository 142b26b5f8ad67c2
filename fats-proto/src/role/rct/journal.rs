//! The writes that a receiver has asked for and not yet had confirmed.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use core::time::Duration;

use super::{Fate, Record};
use crate::link::ts50136::Enrolment;
use crate::role::WriteId;
use crate::{Instant, Utc};

/// A store that makes no progress for this long has failed.
const STALL: Duration = Duration::from_secs(5);

/// A change to a receiver's store.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Append this record. If it is for the centre, its fate is [`Fate::Waiting`].
    Record(Arc<Record>),
    /// The centre has dealt with the record with this ID, at this time (5.3.9.2.3).
    Settled(u64, Fate, Utc),
    /// Store this enrolment over the one with its handle. It holds keys.
    Enrolment(Enrolment),
}

/// A change, numbered.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Write {
    /// What to pass to [`Rct::handle_stored`](super::Rct::handle_stored).
    pub id: WriteId,
    /// The change.
    pub change: Change,
}

#[derive(Debug, Default)]
pub(super) struct Journal {
    unconfirmed: VecDeque<Write>,
    handed_out: usize,
    last: WriteId,
    last_progress: Instant,
}

impl Journal {
    pub(super) fn len(&self) -> usize {
        self.unconfirmed.len()
    }

    pub(super) fn push(&mut self, now: Instant, change: Change) {
        if self.unconfirmed.is_empty() {
            self.last_progress = now;
        }
        self.unconfirmed.push_back(Write { id: self.last.advance(), change });
    }

    pub(super) fn push_enrolment(&mut self, now: Instant, enrolment: Enrolment) {
        self.push(now, Change::Enrolment(enrolment));
    }

    pub(super) fn hand_out(&mut self) -> Option<Write> {
        self.unconfirmed.get(self.handed_out).inspect(|_| self.handed_out += 1).cloned()
    }

    /// The oldest change that `id` confirms.
    pub(super) fn confirm(&mut self, now: Instant, id: WriteId) -> Option<Change> {
        self.unconfirmed.front().filter(|oldest| oldest.id <= id && self.handed_out > 0)?;
        (self.handed_out, self.last_progress) = (self.handed_out - 1, now);
        self.unconfirmed.pop_front().map(|write| write.change)
    }

    pub(super) fn stalls_at(&self) -> Option<Instant> {
        (!self.unconfirmed.is_empty()).then(|| self.last_progress + STALL)
    }
}
