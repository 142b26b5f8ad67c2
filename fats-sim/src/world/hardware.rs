//! What every simulated node has: power, clocks, a timer and a store.

use std::time::Duration;

use fats_proto::{Instant, Now};
use rand::RngExt;

use crate::{EPOCH, Random};

/// A machine, while it has power, and the writes of type `W` that its store has yet to finish.
pub(crate) struct Hardware<M, W> {
    pub(crate) machine: Option<M>,
    /// Counts the starts, so that what was meant for an earlier life is dropped.
    pub(crate) life: u32,
    booted: Instant,
    clock_error: i64,
    drift: (Instant, i32),
    pub(crate) armed: Option<Instant>,
    pub(crate) unwritten: Vec<W>,
    /// How many of them the running commit holds.
    pub(crate) committing: Option<usize>,
    pub(crate) is_full: bool,
}

impl<M, W> Hardware<M, W> {
    pub(crate) fn new() -> Self {
        Self {
            machine: None,
            life: 0,
            booted: Instant::ZERO,
            clock_error: 0,
            drift: (Instant::ZERO, 0),
            armed: None,
            unwritten: Vec::new(),
            committing: None,
            is_full: false,
        }
    }

    /// The node's own clocks at this true time. The monotonic one starts again at each boot.
    pub(crate) fn now(&self, time: Instant) -> Now {
        let utc = (EPOCH + (time - Instant::ZERO)).offset(self.error_at(time));
        Now::new(Instant::ZERO + (time - self.booted), utc)
    }

    pub(crate) fn true_time(&self, own: Instant) -> Instant {
        self.booted + (own - Instant::ZERO)
    }

    /// The machine with its own idea of the time, if it has power.
    pub(crate) fn running(&mut self, time: Instant) -> Option<(&mut M, Now)> {
        let now = self.now(time);
        Some((self.machine.as_mut()?, now))
    }

    pub(crate) fn boot(&mut self, time: Instant) -> Now {
        (self.life, self.booted) = (self.life + 1, time);
        self.now(time)
    }

    /// Returns the writes that got through, and the one that was under way.
    pub(crate) fn lose_power(&mut self, random: &mut Random) -> (Vec<W>, Option<W>) {
        let under_way = self.committing.take().filter(|_| !self.is_full).unwrap_or(0);
        let mut writes = std::mem::take(&mut self.unwritten);
        writes.truncate(under_way);
        let cut = writes.split_off(random.random_range(0..=under_way as u32) as usize);
        (self.machine, self.armed, self.life) = (None, None, self.life + 1);
        (writes, cut.into_iter().next())
    }

    /// Starts a commit if one is due, and returns how long it takes.
    pub(crate) fn begin_commit(&mut self, most: Duration, random: &mut Random) -> Option<Duration> {
        let is_due = self.committing.is_none() && !self.is_full && !self.unwritten.is_empty();
        self.committing = self.committing.or(is_due.then_some(self.unwritten.len()));
        is_due
            .then(|| Duration::from_millis(random.random_range(1..=most.as_millis().max(1) as u64)))
    }

    pub(crate) fn end_commit(&mut self) -> Vec<W> {
        let count = self.committing.take().filter(|_| !self.is_full).unwrap_or(0);
        self.unwritten.drain(..count).collect()
    }

    pub(crate) fn adjust_clock(&mut self, time: Instant, millis: i64, ppm: Option<i32>) {
        self.clock_error = self.error_at(time).saturating_add(millis);
        self.drift = (time, ppm.unwrap_or(self.drift.1));
    }

    fn error_at(&self, time: Instant) -> i64 {
        let drifted =
            (time - self.drift.0).as_millis() as i64 * i64::from(self.drift.1) / 1_000_000;
        self.clock_error.saturating_add(drifted)
    }
}
