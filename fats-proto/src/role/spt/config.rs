//! An SPT's settings, and whether they can meet its category.

use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::Key;

use super::inputs::InputConfig;
use crate::event::{CodeTable, Format};
#[cfg(feature = "dc09")]
use crate::link::dc09;
#[cfg(feature = "ts50136")]
use crate::link::ts50136;
use crate::link::{Path, Protocol};
use crate::named::named_enum;
use crate::role::access::{Access, Device};
use crate::role::watch::allowance;
use crate::role::{AckMode, Category, ConfigError, Shortfall};
use crate::time::millis;

/// How the SPT speaks to one receiver, on every path. The SPT sets the links' timeouts and
/// intervals itself, from its category.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Receiver {
    /// SIA DC-09.
    #[cfg(feature = "dc09")]
    Dc09(dc09::TransmitterConfig),
    /// CLC/TS 50136-9. A secret can stay here: the master set that it gave is stored, and is used
    /// for as long as the secret is the same.
    #[cfg(feature = "ts50136")]
    Ts50136(ts50136::TransmitterConfig, ts50136::Credentials),
}

impl Receiver {
    fn protocol_and_secrecy(&self) -> (Protocol, bool) {
        match *self {
            #[cfg(feature = "dc09")]
            Self::Dc09(ref link) => (Protocol::Dc09, link.key.is_some()),
            #[cfg(feature = "ts50136")]
            Self::Ts50136(ref link, _) => (Protocol::Ts50136, link.cipher.key_size().is_some()),
        }
    }
}

named_enum! {
    /// How an SPT uses its paths (5.1.1.2).
    #[derive(Default)]
    pub enum Routing {
        /// A message goes on the best route, and on one more each time that an answer is late.
        #[default]
        PrimaryBackup = "primary-backup",
        /// A message goes on every free route at once.
        Parallel = "parallel",
    }
}

/// An SPT's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SptConfig {
    /// What it must achieve.
    pub category: Category,
    /// One or two receivers, the preferred one first.
    pub receivers: Vec<Receiver>,
    /// The key of the log's chain. Keep it out of the storage that holds the log.
    pub log_key: Key,
    /// Whether there is a backup path. The default is that there is.
    pub has_backup: bool,
    /// How the paths are used.
    pub routing: Routing,
    /// When the panel is acknowledged (V 43).
    pub panel_ack: AckMode,
    /// The format of the SPT's own messages. The default is DC-03.
    pub format: Format,
    /// How many messages can wait, from 4 to 4,096; 256 by default. The last quarter is kept for
    /// fire. A message that does not fit is refused, and none is ever dropped to make room.
    pub queue_capacity: u16,
    /// How many log entries are kept, from 1,000 to 32,768; 1,000 by default. Do not change it once
    /// a log exists.
    pub log_capacity: u16,
    /// The polling interval on the primary path. The default is a third of its reporting time.
    pub primary_poll: Option<Duration>,
    /// The same on the backup while the primary works.
    pub backup_poll: Option<Duration>,
    /// How long a DC-09 reply is awaited. The default is half of the category's mean transmission
    /// time, and no more than a sixth of its shortest reporting time: 5 s for DP4.
    pub reply_timeout: Option<Duration>,
    /// The panel link has failed after this long without a sign of life. Unsupervised by default.
    pub panel_timeout: Option<Duration>,
    /// How often [`SptEvent::Watchdog`](super::SptEvent::Watchdog) comes. Never by default.
    pub watchdog: Option<Duration>,
    /// Up to 16 supervised inputs.
    pub inputs: Vec<InputConfig>,
    /// The classes of the panel's codes.
    pub codes: CodeTable,
    /// The users from the factory. Once they have changed, the stored ones apply.
    pub access: Access,
}

impl SptConfig {
    /// The defaults, with two paths.
    pub fn new(category: Category, receivers: Vec<Receiver>, log_key: Key) -> Self {
        Self {
            category,
            receivers,
            log_key,
            has_backup: true,
            routing: Routing::default(),
            panel_ack: AckMode::default(),
            format: Format::Dc03,
            queue_capacity: 256,
            log_capacity: 1000,
            primary_poll: None,
            backup_poll: None,
            reply_timeout: None,
            panel_timeout: None,
            watchdog: None,
            inputs: Vec::new(),
            codes: CodeTable::new(),
            access: Access::new(Device::Spt, 1000, Duration::from_secs(600)),
        }
    }

    /// Refuses settings that cannot meet the category, and returns what the protocol cannot meet.
    pub fn check(&self) -> Result<&'static [Shortfall], ConfigError> {
        let category = &self.category;
        category.check()?;
        ConfigError::unless(
            (1..=2).contains(&self.receivers.len()),
            "an SPT has one or two receivers",
        )?;
        ConfigError::unless(
            (4..=4096).contains(&self.queue_capacity),
            "the queue holds 4 to 4096 messages",
        )?;
        ConfigError::unless(
            (1000..=32_768).contains(&self.log_capacity),
            "the log holds 1000 to 32768 entries",
        )?;
        ConfigError::unless(
            self.format != Format::Raw,
            "the SPT's own messages are DC-03 or Contact ID",
        )?;
        ConfigError::unless(self.inputs.len() <= 16, "an SPT has at most 16 inputs")?;
        self.inputs.iter().try_for_each(InputConfig::check)?;
        if category.redundant && !(self.has_backup && self.receivers.len() == 2) {
            return Err(ConfigError::NeedsRedundancy(category.name));
        }

        let times = [
            self.primary_poll,
            self.backup_poll,
            self.reply_timeout,
            self.panel_timeout,
            self.watchdog,
        ];
        let is_long_enough = |time: &Duration| *time >= Duration::from_millis(50);
        ConfigError::unless(
            times.iter().flatten().all(is_long_enough),
            "an interval or timeout is at least 50 ms",
        )?;
        // Three tries must fit into the longest transmission, and two into a path's silence.
        let shortest_report = category.primary_report.min(category.remaining_report);
        let longest_timeout = part(category.max_time, 3).min(part(shortest_report, 4));
        ConfigError::at_most("the reply timeout", self.reply_timeout(), longest_timeout)?;
        for (path, setting) in [
            (Path::Primary, "the primary poll interval"),
            (Path::Backup, "the backup poll interval"),
        ] {
            let most = allowance(category.report_time(path))
                .saturating_sub(self.reply_timeout() + self.reply_timeout());
            ConfigError::at_most(setting, self.poll_interval(path, false), most)?;
        }
        let panel_timeout = self.panel_timeout.unwrap_or_default();
        ConfigError::at_most("the panel timeout", panel_timeout, Duration::from_secs(90))?; // 5.2.1.4.1
        let watchdog = self.watchdog.unwrap_or_default();
        ConfigError::at_most("the watchdog interval", watchdog, Duration::from_secs(100))?; // 5.2.3.4

        self.receivers.iter().try_fold(&[][..], |worst, receiver| {
            let (protocol, encrypted) = receiver.protocol_and_secrecy();
            Ok(core::cmp::max_by_key(worst, category.admits(protocol, encrypted)?, |found| {
                found.len()
            }))
        })
    }

    /// The polling interval on `path`. With the other path in doubt, it follows the reporting time
    /// of the remaining path.
    pub fn poll_interval(&self, path: Path, is_last_path: bool) -> Duration {
        let chosen = if path == Path::Primary { self.primary_poll } else { self.backup_poll };
        let usual = chosen.unwrap_or(part(self.category.report_time(path), 3));
        if is_last_path { usual.min(part(self.category.remaining_report, 3)) } else { usual }
    }

    pub(super) fn reply_timeout(&self) -> Duration {
        let category = &self.category;
        let shortest_report =
            category.primary_report.min(category.remaining_report).min(category.backup_report);
        let derived = part(category.mean_time, 2)
            .min(part(category.max_time, 3))
            .min(part(shortest_report, 6));
        self.reply_timeout.unwrap_or(derived)
    }

    /// How long a route has before the next one joins in. All four are in use within the mean time.
    pub(super) fn fail_over_step(&self) -> Duration {
        part(self.category.mean_time, 4)
    }

    pub(super) fn paths(&self) -> &'static [Path] {
        &Path::ALL[..1 + usize::from(self.has_backup)]
    }

    pub(super) fn speaks_dc09(&self) -> bool {
        self.receivers.iter().any(|receiver| receiver.protocol_and_secrecy().0 == Protocol::Dc09)
    }
}

#[cfg_attr(target_os = "none", inline(never))]
pub(super) fn part(whole: Duration, divisor: u64) -> Duration {
    Duration::from_millis(millis(whole) / divisor)
}
