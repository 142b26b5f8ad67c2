//! A receiver's settings.

use core::time::Duration;

use crate::Account;
use crate::event::CodeTable;
use crate::link::{Protocol, dc09, ts50136};
use crate::role::{AckMode, Category, ConfigError, Shortfall};

/// A receiver's settings.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RctConfig {
    /// When a site is acknowledged.
    pub mode: AckMode,
    /// Whether records go on to a centre. Without one they are only stored.
    pub has_centre: bool,
    /// The centre link has failed after this long without a sign of life. The default is 55 s, and
    /// the most is 60 s (5.3.6.1).
    pub centre_timeout: Duration,
    /// How many records of each class the centre may leave unconfirmed at once. The default is 64.
    pub centre_window: usize,
    /// How many records may wait for the centre, from 100 on. The default is 250,000. The last tenth
    /// is kept for fire; a message that does not fit is not acknowledged, so its site keeps it.
    pub backlog_capacity: usize,
    /// How long a single path's fault is held back from the centre, up to 96 h (5.1.6.3). It is
    /// logged at once. The default is not at all.
    pub hold_single_path: Duration,
    /// The DC-09 link.
    pub dc09: dc09::ReceiverConfig,
    /// The TS 50136-9 link.
    pub ts50136: ts50136::ReceiverConfig,
    /// The classes of the panels' codes.
    pub codes: CodeTable,
}

impl Default for RctConfig {
    /// Store-and-forward, without a centre.
    fn default() -> Self {
        Self {
            mode: AckMode::default(),
            has_centre: false,
            centre_timeout: Duration::from_secs(55),
            centre_window: 64,
            backlog_capacity: 250_000,
            hold_single_path: Duration::ZERO,
            dc09: dc09::ReceiverConfig::default(),
            ts50136: ts50136::ReceiverConfig::default(),
            codes: CodeTable::new(),
        }
    }
}

impl RctConfig {
    /// Refuses settings that cannot meet the standard.
    pub fn check(&self) -> Result<(), ConfigError> {
        let can_acknowledge = self.has_centre || self.mode == AckMode::StoreAndForward;
        ConfigError::unless(
            can_acknowledge,
            "pass-through needs a centre to acknowledge messages",
        )?;
        ConfigError::unless(self.centre_window > 0, "the centre's window is at least 1")?;
        ConfigError::unless(
            self.backlog_capacity >= 100,
            "the backlog holds at least 100 records",
        )?;
        ConfigError::unless(
            self.centre_timeout >= Duration::from_millis(100),
            "the centre timeout is at least 100 ms",
        )?;
        ConfigError::at_most("the centre timeout", self.centre_timeout, Duration::from_secs(60))?;
        ConfigError::at_most(
            "the hold on a single path's fault",
            self.hold_single_path,
            Duration::from_secs(96 * 3600),
        )?;
        Ok(ts50136::Receiver::new(self.ts50136.clone()).map(drop)?)
    }
}

/// How a site is reached.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SiteLink {
    /// SIA DC-09.
    Dc09(Account, dc09::AccountConfig),
    /// CLC/TS 50136-9.
    Ts50136(ts50136::Enrolment),
}

/// One site of a receiver.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Site {
    /// How it is reached.
    pub link: SiteLink,
    /// With a category, its paths are supervised from when it is first heard.
    pub category: Option<Category>,
    /// Whether it has a backup path. Without one, any interface counts as its primary.
    pub has_backup: bool,
}

impl Site {
    /// A site that is not supervised.
    pub fn new(link: SiteLink) -> Self {
        Self { link, category: None, has_backup: false }
    }

    /// Supervises it.
    #[must_use]
    pub fn supervised(self, category: Category, has_backup: bool) -> Self {
        Self { category: Some(category), has_backup, ..self }
    }

    /// Its account.
    pub fn account(&self) -> Account {
        match &self.link {
            SiteLink::Dc09(account, _) => *account,
            SiteLink::Ts50136(enrolment) => enrolment.account(),
        }
    }

    /// Its protocol.
    pub fn protocol(&self) -> Protocol {
        match self.link {
            SiteLink::Dc09(..) => Protocol::Dc09,
            SiteLink::Ts50136(_) => Protocol::Ts50136,
        }
    }

    /// Refuses a site that cannot meet its category, and returns what its protocol cannot meet.
    pub fn check(&self) -> Result<&'static [Shortfall], ConfigError> {
        let is_plain = matches!(&self.link, SiteLink::Dc09(_, settings) if settings.key.is_none());
        if is_plain && matches!(&self.link, SiteLink::Dc09(_, settings) if settings.bind) {
            return Err(crate::wire::dc09::BuildError::BindingWithoutKey.into());
        }
        let Some(category) = &self.category else { return Ok(&[]) };
        category.check()?;
        if category.redundant && !self.has_backup {
            return Err(ConfigError::NeedsRedundancy(category.name));
        }
        category.admits(self.protocol(), !is_plain)
    }
}
