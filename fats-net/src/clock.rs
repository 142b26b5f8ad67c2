//! The system's clocks and randomness, in the core's terms.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use fats_proto::rand_core::CryptoRng;
use fats_proto::{Instant, Now, Utc};

/// Both system clocks. The monotonic one counts from when this was made.
#[derive(Debug, Clone, Copy)]
pub struct Clock(std::time::Instant);

impl Clock {
    /// Starts counting.
    pub fn new() -> Self {
        Self(std::time::Instant::now())
    }

    /// Reads both clocks.
    pub fn now(&self) -> Now {
        Now::new(Instant::ZERO + self.0.elapsed(), Self::utc())
    }

    /// Reads the wall clock.
    pub fn utc() -> Utc {
        Utc::default() + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
    }

    /// Waits until `deadline`, or for ever if there is none.
    pub(crate) async fn sleep_until(&self, deadline: Option<Instant>) {
        match deadline.and_then(|at| self.0.checked_add(Duration::from_millis(at.as_millis()))) {
            Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
            None => std::future::pending().await,
        }
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new()
    }
}

/// A generator that the operating system has seeded.
pub fn os_rng() -> impl CryptoRng + Send + Sync + 'static {
    rand::make_rng::<rand::rngs::StdRng>()
}
