//! Reporting bad input at a limited rate, and telling a fault from noise (5.3.7).

use alloc::vec::Vec;
use core::time::Duration;

use hashbrown::HashMap;

use super::SystemKind;
use crate::link::{Cause, Rejection};
use crate::{Account, Instant};

const BURST: u32 = 10;
const REFILL: Duration = Duration::from_secs(1);
/// After a receiver restarts, each path's TS 50136-9 retries fail a few times before it connects.
const FAILURES_FOR_A_FAULT: u8 = 12;
const FAULT_INTERVAL: Duration = Duration::from_secs(3600);
const MAX_SUSPECTS: usize = 65_536;

#[derive(Debug, Default)]
struct Bucket {
    /// When it will be full again.
    full_at: Instant,
    suppressed: u64,
}

impl Bucket {
    /// Returns how many were suppressed before this one, if it may pass.
    fn admit(&mut self, now: Instant) -> Option<u64> {
        if self.full_at - now > REFILL * (BURST - 1) {
            self.suppressed += 1;
            return None;
        }
        self.full_at = self.full_at.max(now) + REFILL;
        Some(core::mem::take(&mut self.suppressed))
    }
}

#[derive(Debug, Default)]
struct Suspect {
    failures: u8,
    /// When a decryption fault and a substitution may next be reported.
    quiet_until: [Instant; 2],
}

#[derive(Debug, Default)]
pub(super) struct Complaints {
    /// One for each interface and kind of cause, so that a flood of one hides no other.
    buckets: Vec<((u8, &'static str), Bucket)>,
    suspects: HashMap<Account, Suspect>,
    faults: Bucket,
}

impl Complaints {
    pub(super) fn admit(&mut self, now: Instant, interface: u8, cause: &Cause) -> Option<u64> {
        let key = (interface, cause.word());
        let at =
            self.buckets.iter().position(|(other, _)| *other == key).unwrap_or(self.buckets.len());
        if at == self.buckets.len() {
            self.buckets.push((key, Bucket::default()));
        }
        self.buckets[at].1.admit(now)
    }

    /// The fault that the centre should hear of because of this rejection, if any.
    pub(super) fn fault(&mut self, now: Instant, rejection: &Rejection) -> Option<SystemKind> {
        let is_substitution = rejection.cause == Cause::Substituted;
        let is_unauthentic =
            matches!(rejection.cause.word(), "decrypt" | "hash" | "binding" | "not-encrypted");
        let account = rejection.account.filter(|_| is_substitution || is_unauthentic)?;
        if self.suspects.len() >= MAX_SUSPECTS {
            self.suspects.clear();
        }
        let suspect = self.suspects.entry(account).or_default();
        suspect.failures = suspect.failures.saturating_add(1);
        let quiet_until = &mut suspect.quiet_until[usize::from(is_substitution)];
        if now < *quiet_until || !(is_substitution || suspect.failures >= FAILURES_FOR_A_FAULT) {
            return None;
        }
        self.faults.admit(now)?;
        *quiet_until = now + FAULT_INTERVAL;
        Some(if is_substitution { SystemKind::Substitution } else { SystemKind::Decryption })
    }

    pub(super) fn heard(&mut self, account: Account) {
        if let Some(suspect) = self.suspects.get_mut(&account) {
            suspect.failures = 0;
        }
    }
}
