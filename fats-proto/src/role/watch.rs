//! The four reporting times of table 1, as both the SPT and the RCT apply them.

use core::time::Duration;

use super::Category;
use crate::Instant;
use crate::link::Path;
use crate::time::millis;

/// How long a path may be silent. The reporting time is a deadline for the centre to know, so some
/// of it is kept for storing and forwarding the fault: 5 s of 90 s, and 30 s at most.
pub(super) fn allowance(report_time: Duration) -> Duration {
    let whole = millis(report_time);
    Duration::from_millis(whole - (whole / 18).min(30_000))
}

/// The health of the paths between one SPT and one RCT.
#[derive(Debug, Clone, Copy)]
pub(super) struct Watch {
    last_heard: [Instant; 2],
    failed_at: [Option<Instant>; 2],
    has_backup: bool,
}

impl Watch {
    pub(super) fn new(now: Instant, has_backup: bool) -> Self {
        Self { last_heard: [now; 2], failed_at: [None; 2], has_backup }
    }

    pub(super) fn paths(&self) -> &'static [Path] {
        &Path::ALL[..1 + usize::from(self.has_backup)]
    }

    pub(super) fn last_heard(&self, path: Path) -> Instant {
        self.last_heard[path as usize]
    }

    pub(super) fn is_down(&self, path: Path) -> bool {
        self.failed_at[path as usize].is_some()
    }

    pub(super) fn all_down(&self) -> bool {
        self.paths().iter().all(|&path| self.is_down(path))
    }

    /// Returns whether the path was down.
    pub(super) fn heard(&mut self, now: Instant, path: Path) -> bool {
        self.last_heard[path as usize] = now;
        self.failed_at[path as usize].take().is_some()
    }

    pub(super) fn fail(&mut self, now: Instant, path: Path) {
        self.failed_at[path as usize].get_or_insert(now);
    }

    /// The working path that will have been silent too long first, and when.
    pub(super) fn next_failure(&self, category: &Category) -> Option<(Instant, Path)> {
        let deadline = |path: Path| {
            let last = self.last_heard(path);
            let own = last + allowance(category.report_time(path));
            // The SPT only polls faster from when the other path fails, so the time runs from then.
            let remaining =
                |failed: Instant| last.max(failed) + allowance(category.remaining_report);
            self.failed_at[path.other() as usize].map_or(own, |failed| own.min(remaining(failed)))
        };
        self.paths()
            .iter()
            .filter(|&&path| !self.is_down(path))
            .map(|&path| (deadline(path), path))
            .min()
    }
}
