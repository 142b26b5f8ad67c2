//! Transmission times and availability (5.1.3.2, 5.1.7, 7.1.5, annex C).

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;
use core::time::Duration;

use super::Category;
use crate::Utc;
use crate::time::millis;

/// Seven days.
pub const WEEK: Duration = Duration::from_secs(10_080 * 60);
/// 365 days.
pub const YEAR: Duration = Duration::from_secs(525_600 * 60);

/// The spread of transmission times, or of the round-trip times that may stand in for them.
///
/// Times count to the millisecond up to a minute, and are rounded up to three digits after that, so
/// memory stays bounded however many there are.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Times {
    counts: BTreeMap<u64, u64>,
    count: u64,
    sum: u64,
    max: u64,
}

impl Times {
    /// No times yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one time.
    pub fn record(&mut self, time: Duration) {
        self.record_many(time, 1);
    }

    /// Adds the same time `count` times.
    pub fn record_many(&mut self, time: Duration, count: u64) {
        let time = millis(time);
        let step = if time <= 60_000 { 1 } else { 10u64.pow(time.ilog10() - 2) };
        *self.counts.entry(time.div_ceil(step).saturating_mul(step)).or_default() += count;
        (self.count, self.max) = (self.count + count, self.max.max(time));
        self.sum = self.sum.saturating_add(time.saturating_mul(count));
    }

    /// How many times there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The mean, if there are any times.
    pub fn mean(&self) -> Option<Duration> {
        (self.count > 0).then(|| Duration::from_millis(self.sum.div_ceil(self.count)))
    }

    /// The least time within which `percent` of them fall.
    pub fn percentile(&self, percent: u8) -> Option<Duration> {
        let (wanted, mut seen) = ((self.count * u64::from(percent)).div_ceil(100), 0);
        let reached = self.counts.iter().find(|&(_, count)| {
            seen += count;
            seen >= wanted
        });
        reached.map(|(&time, _)| Duration::from_millis(time.min(self.max)))
    }

    /// The longest.
    pub fn max(&self) -> Option<Duration> {
        self.percentile(100)
    }

    /// Each distinct time, rising, with how often it occurred.
    pub fn iter(&self) -> impl Iterator<Item = (Duration, u64)> {
        self.counts.iter().map(|(&time, &count)| (Duration::from_millis(time), count))
    }

    /// Whether mean, 95th percentile and maximum are within the category, if there are any times.
    pub fn meets(&self, category: &Category) -> Option<bool> {
        Some(
            self.mean()? <= category.mean_time
                && self.percentile(95)? <= category.p95_time
                && self.max()? <= category.max_time,
        )
    }
}

/// A share of time in service.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Availability(f64);

impl Availability {
    /// One site's, from the length of its outages in `period`.
    pub fn of(fault_time: Duration, period: Duration) -> Self {
        Self::of_network([(fault_time, 1)], 1, period)
    }

    /// A network's, from each outage's length and the number of panels that it affected (C.1).
    pub fn of_network(
        outages: impl IntoIterator<Item = (Duration, u64)>,
        panels: u64,
        period: Duration,
    ) -> Self {
        let lost: f64 =
            outages.into_iter().map(|(length, panels)| length.as_secs_f64() * panels as f64).sum();
        let whole = period.as_secs_f64() * panels as f64;
        Self(if whole > 0.0 { (1.0 - lost / whole).max(0.0) } else { 1.0 })
    }

    /// The mean of several, such as the 52 weeks that 7.1.5.2.4 takes for a year.
    pub fn mean(parts: &[Self]) -> Option<Self> {
        (!parts.is_empty())
            .then(|| Self(parts.iter().map(|part| part.0).sum::<f64>() / parts.len() as f64))
    }

    /// As a percentage.
    pub fn percent(self) -> f64 {
        self.0 * 100.0
    }

    /// Whether it reaches a [`Category`]'s limit, which is in hundredths of a per cent.
    pub fn meets(self, limit: u16) -> bool {
        self.0 * 10_000.0 + 1e-9 >= f64::from(limit)
    }
}

/// Three decimals and a per cent sign. It is rounded down, so that a miss never shows as the limit.
impl core::fmt::Display for Availability {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        // The same allowance for the error of a float as in `meets`.
        let thousandths = (self.0 * 100_000.0 + 1e-8) as u32;
        write!(f, "{}.{:03} %", thousandths / 1000, thousandths % 1000)
    }
}

/// The outages of one path or block. Each runs from the last proof of health, and not from its
/// detection, to the confirmed restore (5.1.7.4).
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Outages(Vec<Range<Utc>>);

impl Outages {
    /// No outages yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an outage. Any that it overlaps become one with it.
    pub fn record(&mut self, mut outage: Range<Utc>) {
        if outage.is_empty() {
            return;
        }
        let first = self.0.partition_point(|other| other.end < outage.start);
        let last = self.0.partition_point(|other| other.start <= outage.end);
        for other in self.0.drain(first..last) {
            outage = outage.start.min(other.start)..outage.end.max(other.end);
        }
        self.0.insert(first, outage);
    }

    /// Every outage, oldest first.
    pub fn as_slice(&self) -> &[Range<Utc>] {
        &self.0
    }

    /// The time out of service within `period`.
    pub fn fault_time(&self, period: Range<Utc>) -> Duration {
        let from = self.0.partition_point(|outage| outage.end <= period.start);
        let within = self.0[from..].iter().take_while(|outage| outage.start < period.end);
        within.map(|outage| outage.end.min(period.end) - outage.start.max(period.start)).sum()
    }

    /// The availability of the worst 7 days in a row. Only outages within `period` count, and a
    /// shorter period is taken as part of a week that is otherwise free of them.
    pub fn worst_week(&self, period: Range<Utc>) -> Availability {
        // A week loses nothing by sliding to the start of its first outage.
        let starts = self.0.iter().map(|outage| outage.start.max(period.start));
        let lost = starts.map(|start| self.fault_time(start..period.end.min(start + WEEK))).max();
        Availability::of(lost.unwrap_or_default(), WEEK)
    }
}
