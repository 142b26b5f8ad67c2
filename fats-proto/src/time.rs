//! Time as plain integers. Timers run on [`Instant`]; [`Utc`] only labels messages and may jump.

use core::fmt;
use core::ops::{Add, Sub};
use core::time::Duration;

use serde::{Deserialize, Serialize};

/// A reading of the caller's monotonic clock, in milliseconds from any origin.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(u64);

impl Instant {
    /// The origin.
    pub const ZERO: Self = Self(0);

    /// The instant `millis` after the origin.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    /// Milliseconds since the origin.
    pub const fn as_millis(self) -> u64 {
        self.0
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    #[cfg_attr(target_os = "none", inline(never))]
    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(millis(duration)))
    }
}

/// The time between two instants, or zero if the second is the later one.
impl Sub for Instant {
    type Output = Duration;

    #[cfg_attr(target_os = "none", inline(never))]
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}

// On 32 bits, each copy of this arithmetic is long.
#[cfg_attr(target_os = "none", inline(never))]
pub(crate) fn millis(duration: Duration) -> u64 {
    duration.as_secs().saturating_mul(1000).saturating_add(duration.subsec_millis().into())
}

/// The earliest of some deadlines. It takes far less code than a chain of iterators.
#[cfg_attr(target_os = "none", inline(never))]
pub(crate) fn earliest(deadlines: &[Option<Instant>]) -> Option<Instant> {
    deadlines.iter().flatten().min().copied()
}

/// Both of the caller's clocks, read at the same moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Now {
    /// The monotonic clock, which drives every timer.
    pub instant: Instant,
    /// The wall clock.
    pub utc: Utc,
}

impl Now {
    /// Pairs the two readings.
    pub const fn new(instant: Instant, utc: Utc) -> Self {
        Self { instant, utc }
    }

    /// Moves both clocks on to `instant`. An earlier instant changes nothing.
    #[must_use]
    pub fn advanced_to(self, instant: Instant) -> Self {
        self + (instant - self.instant)
    }
}

impl Add<Duration> for Now {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self { instant: self.instant + duration, utc: self.utc + duration }
    }
}

/// Wall-clock time in milliseconds, held within the years 0000 to 9999. It prints as RFC 3339.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "i64", into = "i64")]
pub struct Utc(i64);

/// A [`Utc`] time on the calendar, to the second.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Calendar {
    pub year: u16,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
}

const SECONDS_PER_DAY: u32 = 86_400;
/// Dates are counted from 1 March of the year -400: leap days then fall at the end of a year, and
/// every count is positive.
const DAYS_TO_UNIX_EPOCH: u32 = 719_468 + DAYS_PER_ERA;
const DAYS_PER_ERA: u32 = 146_097;

impl Utc {
    const MIN: i64 = -62_167_219_200_000;
    const MAX: i64 = 253_402_300_799_999;

    /// The time `millis` after 1970-01-01T00:00:00Z.
    pub const fn from_unix_millis(millis: i64) -> Self {
        Self(match millis {
            ..Self::MIN => Self::MIN,
            Self::MIN..Self::MAX => millis,
            Self::MAX.. => Self::MAX,
        })
    }

    /// The time `seconds` after 1970-01-01T00:00:00Z.
    pub const fn from_unix_seconds(seconds: i64) -> Self {
        Self::from_unix_millis(seconds.saturating_mul(1000))
    }

    /// Milliseconds since 1970-01-01T00:00:00Z.
    pub const fn unix_millis(self) -> i64 {
        self.0
    }

    /// Whole seconds since 1970-01-01T00:00:00Z.
    pub const fn unix_seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    /// This time moved by `millis`, either way.
    #[must_use]
    pub const fn offset(self, millis: i64) -> Self {
        Self::from_unix_millis(self.0.saturating_add(millis))
    }

    /// Milliseconds from `other` to this time; negative if `other` is later.
    pub const fn millis_since(self, other: Self) -> i64 {
        self.0 - other.0
    }

    /// The time on that date, if there is such a date. A leap second runs into the next minute.
    pub fn from_calendar(date: Calendar) -> Option<Self> {
        let Calendar { year, month, day, hour, minute, second } = date;
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let month_length = match month {
            2 => 28 + u8::from(leap),
            4 | 6 | 9 | 11 => 30,
            1..=12 => 31,
            _ => return None,
        };
        if year > 9999 || day == 0 || day > month_length || hour > 23 || minute > 59 || second > 60
        {
            return None;
        }
        let year = u32::from(year) + 400 - u32::from(month <= 2);
        let day_of_year = (153 * ((u32::from(month) + 9) % 12) + 2) / 5 + u32::from(day) - 1;
        let days = year * 365 + year / 4 - year / 100 + year / 400 + day_of_year;
        let days = i64::from(days) - i64::from(DAYS_TO_UNIX_EPOCH);
        let seconds = i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second);
        Some(Self::from_unix_seconds(days * i64::from(SECONDS_PER_DAY) + seconds))
    }

    /// The date and time of day.
    pub fn calendar(self) -> Calendar {
        let day_length = u64::from(SECONDS_PER_DAY);
        let origin = i64::from(DAYS_TO_UNIX_EPOCH) * i64::from(SECONDS_PER_DAY);
        let seconds = (self.unix_seconds() + origin).unsigned_abs();
        let (days, seconds) = ((seconds / day_length) as u32, (seconds % day_length) as u32);
        let (era, day) = (days / DAYS_PER_ERA, days % DAYS_PER_ERA);
        let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
        let day_of_year = day - (365 * year + year / 4 - year / 100);
        let months_since_march = (5 * day_of_year + 2) / 153;
        let month = (months_since_march + 2) % 12 + 1;
        Calendar {
            year: (era * 400 + year + u32::from(month <= 2) - 400) as u16,
            month: month as u8,
            day: (day_of_year - (153 * months_since_march + 2) / 5 + 1) as u8,
            hour: (seconds / 3600) as u8,
            minute: (seconds / 60 % 60) as u8,
            second: (seconds % 60) as u8,
        }
    }
}

impl From<i64> for Utc {
    fn from(unix_millis: i64) -> Self {
        Self::from_unix_millis(unix_millis)
    }
}

impl From<Utc> for i64 {
    fn from(time: Utc) -> Self {
        time.0
    }
}

impl Add<Duration> for Utc {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        self.offset(i64::try_from(millis(duration)).unwrap_or(i64::MAX))
    }
}

impl Sub<Duration> for Utc {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        self.offset(-i64::try_from(millis(duration)).unwrap_or(i64::MAX))
    }
}

/// The time between two readings, or zero if the second is the later one.
impl Sub for Utc {
    type Output = Duration;

    #[cfg_attr(target_os = "none", inline(never))]
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_millis(self.millis_since(earlier).max(0).unsigned_abs())
    }
}

impl fmt::Display for Utc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Calendar { year, month, day, hour, minute, second } = self.calendar();
        let millis = self.0.rem_euclid(1000);
        write!(f, "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{millis:03}Z")
    }
}

impl fmt::Debug for Utc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;

    #[test]
    fn known_times_print_as_rfc_3339() {
        for (millis, text) in [
            (0, "1970-01-01T00:00:00.000Z"),
            (-1, "1969-12-31T23:59:59.999Z"),
            (951_782_400_000, "2000-02-29T00:00:00.000Z"),
            (1_781_524_800_250, "2026-06-15T12:00:00.250Z"),
            (i64::MIN, "0000-01-01T00:00:00.000Z"),
            (i64::MAX, "9999-12-31T23:59:59.999Z"),
        ] {
            assert_eq!(Utc::from_unix_millis(millis).to_string(), text);
        }
    }

    #[test]
    fn every_day_of_two_centuries_converts_both_ways() {
        for day in 0..73_100 {
            let time = Utc::from_unix_seconds(day * 86_400 + day);
            assert_eq!(Utc::from_calendar(time.calendar()), Some(time));
        }
    }

    #[test]
    fn impossible_dates_are_refused() {
        let date = |year, month, day| Calendar { year, month, day, hour: 0, minute: 0, second: 0 };
        for date in [date(2100, 2, 29), date(2026, 13, 1), date(2026, 4, 31), date(2026, 1, 0)] {
            assert_eq!(Utc::from_calendar(date), None);
        }
    }
}
