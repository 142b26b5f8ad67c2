//! What a transmission system must achieve.

use core::time::Duration;

use crate::link::{Path, Protocol};

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;

/// A performance category. For one of your own, start from [`Category::CUSTOM`] and set its fields.
///
/// Availabilities are in hundredths of a per cent: 9980 is 99.80 %.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Category {
    /// What reports call it.
    pub name: &'static str,
    /// The greatest mean transmission time (5.1.3.2).
    pub mean_time: Duration,
    /// The time within which 95 % of transmissions arrive.
    pub p95_time: Duration,
    /// The time within which every transmission arrives.
    pub max_time: Duration,
    /// The time to report that the primary path has failed (table 1).
    pub primary_report: Duration,
    /// The time to report that the backup has failed, while the primary works.
    pub backup_report: Duration,
    /// The time to report that the remaining path has failed.
    pub remaining_report: Duration,
    /// The time to report that all paths have failed together.
    pub all_report: Duration,
    /// A block's least availability in any 7 days (5.1.7.5).
    pub block_availability: u16,
    /// A path's least availability in any 7 days.
    pub path_availability: Option<u16>,
    /// The network's least availability in a year (5.1.7.6).
    pub network_availability: u16,
    /// Whether two paths and two receivers are required (5.1.1.2).
    pub redundant: bool,
    /// Whether substitution and information security are required (5.1.8).
    pub secure: bool,
    /// Whether only TS 50136-9 is allowed (V 1, V 69).
    pub ts50136_only: bool,
    /// A path has failed after more than this many lost polls in a row, if that comes first (V 10).
    pub lost_polls: Option<u8>,
}

impl Category {
    /// EN 50136-1's DP4.
    pub const DP4: Self = Self {
        name: "dp4",
        mean_time: seconds(10),
        p95_time: seconds(15),
        max_time: seconds(30),
        primary_report: seconds(90),
        backup_report: seconds(5 * HOUR),
        remaining_report: seconds(90),
        all_report: seconds(180),
        block_availability: 9980,
        path_availability: None,
        network_availability: 9990,
        redundant: true,
        secure: true,
        ts50136_only: false,
        lost_polls: None,
    };
    /// EN 50136-1's DP2.
    pub const DP2: Self = Self {
        name: "dp2",
        mean_time: seconds(20),
        p95_time: seconds(30),
        max_time: seconds(60),
        primary_report: seconds(30 * MINUTE),
        backup_report: seconds(25 * HOUR),
        remaining_report: seconds(30 * MINUTE),
        all_report: seconds(60 * MINUTE),
        block_availability: 9900,
        network_availability: 9950,
        secure: false,
        ..Self::DP4
    };
    /// TCVN 14538:2025: DP4, with a limit for each path's availability.
    pub const TCVN_14538: Self =
        Self { name: "tcvn-14538", path_availability: Some(9500), ..Self::DP4 };
    /// Vaud's fire-risk values 3 and 4.
    pub const VAUD_DP4: Self =
        Self { name: "vaud-dp4", ts50136_only: true, lost_polls: Some(13), ..Self::DP4 };
    /// Vaud's fire-risk values 1 and 2.
    pub const VAUD_DP2: Self =
        Self { name: "vaud-dp2", secure: true, lost_polls: Some(3), ..Self::DP2 };
    /// DP4's times, without its demands for redundancy and security.
    pub const CUSTOM: Self = Self { name: "custom", redundant: false, secure: false, ..Self::DP4 };

    /// Every preset.
    pub const PRESETS: &'static [Self] =
        &[Self::TCVN_14538, Self::DP4, Self::DP2, Self::VAUD_DP4, Self::VAUD_DP2, Self::CUSTOM];

    /// The preset with this name. Letter case and punctuation do not count.
    pub fn from_name(name: &str) -> Option<Self> {
        fn letters(name: &str) -> impl Iterator<Item = u8> {
            name.bytes().filter(u8::is_ascii_alphanumeric).map(|byte| byte.to_ascii_lowercase())
        }
        Self::PRESETS.iter().copied().find(|preset| letters(preset.name).eq(letters(name)))
    }

    /// The time to report a path's failure while the other path works.
    pub fn report_time(&self, path: Path) -> Duration {
        match path {
            Path::Primary => self.primary_report,
            Path::Backup => self.backup_report,
        }
    }

    /// Checks that the times make sense together.
    pub fn check(&self) -> Result<(), ConfigError> {
        let reports =
            [self.primary_report, self.backup_report, self.remaining_report, self.all_report];
        if !(seconds(1) <= self.mean_time
            && self.mean_time <= self.p95_time
            && self.p95_time <= self.max_time)
        {
            Err(ConfigError::Category(
                "transmission times must be 1 s or more, and rise from mean to 95 % to maximum",
            ))
        } else if reports.iter().any(|time| !(seconds(1)..=seconds(1080 * HOUR)).contains(time)) {
            Err(ConfigError::Category("reporting times must lie between 1 s and 1080 h"))
        } else if self.all_report < self.primary_report + self.remaining_report {
            Err(ConfigError::Category(
                "the time for all paths must cover the primary's and then the remaining path's",
            ))
        } else {
            Ok(())
        }
    }

    /// Checks one site's protocol. What the protocol can never do is returned, and not refused.
    pub fn admits(
        &self,
        protocol: Protocol,
        encrypted: bool,
    ) -> Result<&'static [Shortfall], ConfigError> {
        match protocol {
            Protocol::Dc09 if self.ts50136_only => Err(ConfigError::NeedsTs50136(self.name)),
            _ if self.secure && !encrypted => Err(ConfigError::NeedsEncryption(self.name)),
            Protocol::Dc09 if self.secure => Ok(Shortfall::ALL),
            _ => Ok(&[]),
        }
    }
}

/// A requirement of the category that the chosen protocol cannot meet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Shortfall {
    /// Keys are not changed automatically.
    #[error("DC-09 has a fixed key, so it cannot meet the rule that keys change automatically")]
    KeyRotation,
    /// A copied key is all that a substitute needs.
    #[error("DC-09 has no device ID, so a substituted SPT that holds the key goes unnoticed")]
    Substitution,
}

impl Shortfall {
    const ALL: &'static [Self] = &[Self::KeyRotation, Self::Substitution];
}

/// Why a configuration is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// The category contradicts itself.
    #[error("in the category, {0}")]
    Category(&'static str),
    /// The category needs a second path or a second receiver.
    #[error("the category {0} needs two paths and two receivers")]
    NeedsRedundancy(&'static str),
    /// The category needs encryption.
    #[error("the category {0} needs encryption: set a key")]
    NeedsEncryption(&'static str),
    /// The category does not allow DC-09.
    #[error("the category {0} allows only TS 50136-9")]
    NeedsTs50136(&'static str),
    /// A time is too long for the category or the standard.
    #[error("{setting} is too long: the most that meets the requirements is {seconds} s")]
    TooSlow {
        /// The setting.
        setting: &'static str,
        /// Its greatest value.
        seconds: u32,
    },
    /// A setting is out of its range.
    #[error("{0}")]
    Setting(&'static str),
    /// A DC-09 setting is wrong.
    #[error(transparent)]
    Dc09(#[from] crate::wire::dc09::BuildError),
    /// The TS 50136-9 dialect is wrong.
    #[cfg(feature = "ts50136")]
    #[error(transparent)]
    Dialect(#[from] crate::link::ts50136::DialectError),
    /// A TS 50136-9 handle is in use.
    #[cfg(all(feature = "ts50136", feature = "rct"))]
    #[error(transparent)]
    Enrolment(#[from] crate::link::ts50136::EnrolError),
}

impl ConfigError {
    pub(super) fn at_most(
        setting: &'static str,
        value: Duration,
        most: Duration,
    ) -> Result<(), Self> {
        if value <= most {
            Ok(())
        } else {
            Err(Self::TooSlow { setting, seconds: most.as_secs() as u32 })
        }
    }

    pub(super) fn unless(holds: bool, message: &'static str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Setting(message)) }
    }
}
