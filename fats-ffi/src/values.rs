//! Values that the transmitter and the receiver share.

use core::time::Duration;

use fats_proto::link::Path;
use fats_proto::{Instant, Now, Utc};

use crate::status::{Outcome, valid};

/// A reading of both clocks, in milliseconds.
#[repr(C)]
#[derive(Debug, Clone, Copy)]
pub struct FatsNow {
    /// The monotonic clock, which drives every timer. It may start anywhere, and must not wrap.
    pub instant: u64,
    /// The wall clock, since 1970. It may jump.
    pub utc: i64,
}

impl From<FatsNow> for Now {
    fn from(now: FatsNow) -> Self {
        Self::new(Instant::from_millis(now.instant), Utc::from_unix_millis(now.utc))
    }
}

/// One of a site's ways to its receivers.
#[repr(u32)]
#[derive(Debug, Clone, Copy)]
pub enum FatsPath {
    /// The one that is used while it works.
    Primary = 0,
    /// The other.
    Backup = 1,
}

/// Enums come from C as plain numbers, because it can pass any.
pub(crate) fn choose<T: Copy>(number: u32, choices: &[(u32, T)], name: &str) -> Outcome<T> {
    let found = choices.iter().find(|(known, _)| *known == number);
    valid(found.map(|&(_, value)| value).ok_or("no such value"), name)
}

pub(crate) fn path(number: u32) -> Outcome<Path> {
    let paths =
        [(FatsPath::Primary as u32, Path::Primary), (FatsPath::Backup as u32, Path::Backup)];
    choose(number, &paths, "path")
}

/// A time in settings, where 0 means the default.
pub(crate) fn duration(millis: u32) -> Option<Duration> {
    (millis > 0).then(|| Duration::from_millis(millis.into()))
}
