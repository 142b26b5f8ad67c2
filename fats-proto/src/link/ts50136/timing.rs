//! How long to wait for an answer, and how long to keep a key.

use core::time::Duration;

use rand_core::CryptoRng;

use crate::time::millis;

const HOUR: u64 = 3600;

/// When a session key is due to be replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyLimits {
    /// Its greatest age.
    pub age: Duration,
    /// The most datagrams under it, in both directions together.
    pub packets: u32,
}

impl KeyLimits {
    /// What the directive allows. Past either, the connection must be set up again.
    pub const DIRECTIVE: Self = Self { age: Duration::from_secs(168 * HOUR), packets: 65_536 };
    /// An RCT's default: early enough to reach an SPT that polls only a few times a day.
    pub const RECEIVER: Self = Self { age: Duration::from_secs(144 * HOUR), packets: 60_000 };
    /// An SPT's default, in case its RCT does not act.
    pub const TRANSMITTER: Self = Self { age: Duration::from_secs(156 * HOUR), packets: 63_000 };
}

/// The retransmission timeout of RFC 793, 3.7, with alpha 7/8 and beta 2, in milliseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Rto {
    smoothed: u32,
}

impl Rto {
    const LOWER_BOUND: u32 = 1000;

    pub(super) fn new() -> Self {
        Self { smoothed: 1000 }
    }

    /// `elapsed` runs from the first try. After a retry that overstates the round trip, so it counts
    /// for no more than one timeout: a slow path raises the estimate, and a lossy one hardly does.
    pub(super) fn measure(&mut self, elapsed: Duration) {
        let sample = millis(elapsed).min(self.base().into()) as u32;
        self.smoothed = (self.smoothed - self.smoothed / 8 + sample / 8).min(u32::MAX / 4);
    }

    /// Doubles with each retry, and is up to 10 % shorter by chance, so that SPTs which lost one
    /// network together do not all return together.
    pub(super) fn timeout(&self, retries: u8, cap: Duration, rng: &mut dyn CryptoRng) -> Duration {
        let doubled = u64::from(self.base()) << retries.min(16);
        let capped = doubled.min(millis(cap)).clamp(10, u32::MAX.into()) as u32;
        Duration::from_millis((capped - rng.next_u32() % (capped / 10 + 1)).into())
    }

    fn base(&self) -> u32 {
        (self.smoothed * 2).max(Self::LOWER_BOUND)
    }
}
