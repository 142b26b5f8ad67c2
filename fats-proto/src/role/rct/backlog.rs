//! The records that wait for the centre: fire first, and in order within a class.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use core::time::Duration;

use super::Record;
use crate::Instant;
use crate::event::Class;

/// A centre that is full confirms nothing, so a record is offered again after this long.
const RESEND: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
struct Lane {
    waiting: VecDeque<Arc<Record>>,
    /// Handed out and not yet confirmed, oldest first.
    sent: VecDeque<(Arc<Record>, Instant)>,
}

impl Lane {
    fn recall(&mut self) {
        self.sent.drain(..).rev().for_each(|(record, _)| self.waiting.push_front(record));
    }
}

#[derive(Debug, Default)]
pub(super) struct Backlog {
    lanes: [Lane; Class::ALL.len()],
    len: usize,
}

impl Backlog {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn push(&mut self, record: Arc<Record>) {
        self.len += 1;
        self.lanes[record.class() as usize].waiting.push_back(record);
    }

    /// A site has one record of a class under way at a time. Otherwise a centre could miss an alarm,
    /// take its restore, and then get the alarm again.
    pub(super) fn next(&mut self, now: Instant, window: usize) -> Option<Arc<Record>> {
        self.lanes.iter_mut().filter(|lane| lane.sent.len() < window).find_map(|lane| {
            let is_free = |record: &Arc<Record>| {
                lane.sent.iter().all(|(sent, _)| sent.account() != record.account())
            };
            // One busy site must not hold up the others, but the search stays short.
            let at = lane.waiting.iter().take(4 * window).position(is_free)?;
            let record = lane.waiting.remove(at)?;
            lane.sent.push_back((record.clone(), now + RESEND));
            Some(record)
        })
    }

    pub(super) fn remove(&mut self, id: u64) -> Option<Arc<Record>> {
        let under_way = |lane: &mut Lane| {
            let at = lane.sent.iter().position(|(record, _)| record.id == id)?;
            lane.sent.remove(at).map(|(record, _)| record)
        };
        // A late confirmation finds its record recalled to near the front.
        let recalled = |lane: &mut Lane| {
            let at = lane.waiting.iter().take(4096).position(|record| record.id == id)?;
            lane.waiting.remove(at)
        };
        let found = self
            .lanes
            .iter_mut()
            .find_map(under_way)
            .or_else(|| self.lanes.iter_mut().find_map(recalled));
        found.inspect(|_| self.len -= 1)
    }

    pub(super) fn recall_all(&mut self) {
        self.lanes.iter_mut().for_each(Lane::recall);
    }

    pub(super) fn recall_overdue(&mut self, now: Instant) {
        let is_overdue = |lane: &&mut Lane| lane.sent.front().is_some_and(|(_, due)| *due <= now);
        self.lanes.iter_mut().filter(is_overdue).for_each(Lane::recall);
    }

    pub(super) fn next_timeout(&self) -> Option<Instant> {
        self.lanes.iter().filter_map(|lane| Some(lane.sent.front()?.1)).min()
    }
}
