//! Administering a receiver's data folder, whether or not the receiver runs.
//!
//! Until a user exists, whoever can read the folder may do anything. From then on every call needs a
//! login and the right that table 3 gives, and every change is logged with its user. That guards the
//! commands: someone who can write the files themselves is beyond it, and shows only in the chain.

#[cfg(feature = "dtls")]
mod accept;
mod import;
mod status;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use fats_proto::link::ts50136::Enrolment;
use fats_proto::role::access::{Access, AccessError, Device, Level, Right, Session};
use fats_proto::role::rct::{Change, Record, Site, SiteLink, System, SystemKind};
use fats_proto::role::{Category, Shortfall};
use fats_proto::wire::ts50136::{DeviceId, Secret};
use fats_proto::{Account, Instant, Now, Utc};

pub use self::import::{ImportOptions, parse_sites, read_sites};
pub use self::status::{PathState, SiteState, Status};
use crate::store::{Log, SiteRow, SiteStore};
use crate::{Clock, Error, files, os_rng};

/// OWASP's figure for PBKDF2-HMAC-SHA-256.
const ROUNDS: u32 = 600_000;
const NO_USER: AccessError = AccessError::Invalid("this needs a user who is logged in");
const IDLE_LOGOUT: Duration = Duration::from_secs(600);

/// A data folder, opened by one user.
#[derive(Debug)]
pub struct Admin {
    folder: PathBuf,
    log: Log,
    sites: SiteStore,
    session: Option<Session>,
}

/// Logins come from separate processes, which share no monotonic clock.
fn now() -> Now {
    let utc = Clock::utc();
    Now::new(Instant::from_millis(utc.unix_millis().unsigned_abs()), utc)
}

impl Admin {
    /// Opens a data folder, making it if need be.
    pub fn create(folder: &Path) -> Result<Self, Error> {
        Self::with_log(folder, Log::create(folder)?)
    }

    /// Opens a data folder that must exist.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        Self::with_log(folder, Log::open(folder)?)
    }

    fn with_log(folder: &Path, log: Log) -> Result<Self, Error> {
        Ok(Self { folder: folder.into(), log, sites: SiteStore::open(folder)?, session: None })
    }

    /// Whether users exist, so that a login is needed.
    pub fn needs_login(&self) -> Result<bool, Error> {
        Ok(self.sites.access()?.is_some())
    }

    /// Logs in. Every try is logged, and counts towards the lock-out.
    pub fn login(&mut self, user: &str, key: &str) -> Result<(), Error> {
        let outcome = self.change_access(|access, _| Ok(access.login(now(), user, key)))?;
        // What was typed as a name may be a key, so a failure names nobody.
        let (kind, detail) = match &outcome {
            Ok(session) => (SystemKind::Access, format!("logged in at level {}", session.level())),
            Err(AccessError::Wait(_)) => return Ok(outcome.map(drop)?),
            Err(AccessError::LockedOut) => {
                (SystemKind::Attack, "a login failed, and logins are locked out".into())
            }
            Err(_) => (SystemKind::Access, "a login failed".into()),
        };
        if kind == SystemKind::Attack {
            self.sites.count_lock_out()?;
        }
        self.session = outcome.as_ref().ok().cloned();
        self.note([System::new(kind, outcome.is_err(), detail)])?;
        Ok(outcome.map(drop)?)
    }

    /// Checks that the user has `right`, if there are users.
    pub fn require(&mut self, right: Right) -> Result<(), Error> {
        match (self.sites.access()?, &mut self.session) {
            (None, _) => Ok(()),
            (Some(access), Some(session)) => Ok(access.check(now(), session, right)?),
            (Some(_), None) => {
                Err(AccessError::Invalid("this receiver has users: log in first").into())
            }
        }
    }

    /// The log, for reading.
    pub fn log(&mut self) -> Result<&Log, Error> {
        self.require(Right::ViewLog).map(|()| &self.log)
    }

    /// Every site.
    pub fn sites(&mut self) -> Result<Vec<SiteRow>, Error> {
        self.require(Right::ViewConfiguration).and_then(|()| self.sites.all())
    }

    /// One site.
    pub fn site(&mut self, account: Account) -> Result<Option<SiteRow>, Error> {
        self.require(Right::ViewConfiguration).and_then(|()| self.sites.get(account))
    }

    /// The state of the receiver and of every site.
    pub fn status(&mut self) -> Result<Status, Error> {
        self.require(Right::ViewIndications)?;
        Status::read(files::is_claimed(&self.folder), &self.log, self.sites.all()?)
    }

    /// Adds or replaces sites, all or none. Returns what their protocol cannot meet.
    pub fn put_sites(&mut self, rows: &[SiteRow]) -> Result<&'static [Shortfall], Error> {
        self.require(Right::ManageSites)?;
        let (mut shortfalls, mut notes): (&[Shortfall], _) = (&[], Vec::new());
        for SiteRow { site, .. } in rows {
            let found = site.check().map_err(|error| {
                Error::invalid(format_args!("site {}: {error}", site.account()))
            })?;
            // A row of a spreadsheet must not void a commissioned device, or let a keyed site in unkeyed.
            if let Some(old) =
                self.sites.get(site.account())?.filter(|old| weakens(&old.site, site))
            {
                let (account, protocol) = (site.account(), old.site.protocol());
                return Err(Error::invalid(format_args!(
                    "site {account} has a {protocol} key, which this would drop: give its key, or remove the site first"
                )));
            }
            shortfalls = std::cmp::max_by_key(shortfalls, found, |found| found.len());
            let category = site.category.map_or("unsupervised", |category| category.name);
            notes.push(site_note(
                site.account(),
                format!("site set: {}, {category}", site.protocol()),
            ));
        }
        // The log comes first, so that no change is ever without its entry.
        notes.chunks(4096).try_for_each(|chunk| self.note(chunk.iter().cloned()))?;
        self.sites.put(rows).map(|()| shortfalls)
    }

    /// [`put_sites`](Self::put_sites) for the rows of [`read_sites`]. A site that exists keeps the
    /// checks that a file has no columns for.
    pub fn import_sites(&mut self, mut rows: Vec<SiteRow>) -> Result<&'static [Shortfall], Error> {
        for row in &mut rows {
            let old = self.sites.get(row.site.account())?.map(|old| old.site.link);
            if let (SiteLink::Dc09(_, new), Some(SiteLink::Dc09(_, old))) =
                (&mut row.site.link, old)
            {
                (new.window, new.check_plain_stamps) = (old.window, old.check_plain_stamps);
                new.bind = old.bind && new.key.is_some();
            }
        }
        self.put_sites(&rows)
    }

    /// Draws an enrolment that is free, from `draw` and this receiver's device ID.
    fn draw_enrolment<T>(
        &self,
        mut draw: impl FnMut(DeviceId) -> (Enrolment, T),
    ) -> Result<(Enrolment, T), Error> {
        loop {
            let drawn = draw(self.sites.device_id()?);
            if !self.sites.has_handle_of(&drawn.0)? {
                return Ok(drawn);
            }
        }
    }

    /// Issues a TS 50136-9 secret for a site, and voids any SPT that it had. With `device`, only the
    /// device with that ID can use the secret.
    pub fn issue(
        &mut self,
        account: Account,
        name: &str,
        supervision: Option<(Category, bool)>,
        device: Option<DeviceId>,
    ) -> Result<Secret, Error> {
        let (enrolment, secret) =
            self.draw_enrolment(|rct| Enrolment::issue(account, rct, &mut os_rng()))?;
        let mut site =
            Site::new(SiteLink::Ts50136(device.into_iter().fold(enrolment, Enrolment::for_device)));
        if let Some((category, has_backup)) = supervision {
            site = site.supervised(category, has_backup);
        }
        self.put_sites(&[SiteRow::new(site, name)]).map(|_| secret)
    }

    /// Removes a site and its keys.
    pub fn remove_site(&mut self, account: Account) -> Result<(), Error> {
        self.require(Right::ManageSites)?;
        self.sites
            .get(account)?
            .ok_or_else(|| Error::invalid(format_args!("there is no site {account}")))?;
        self.note([site_note(account, "site removed".into())])?;
        self.sites.remove(account)
    }

    /// Each user's name and level.
    pub fn users(&mut self) -> Result<Vec<(String, Level)>, Error> {
        self.require(Right::ViewConfiguration)?;
        let access = self.sites.access()?;
        Ok(access
            .iter()
            .flat_map(Access::users)
            .map(|(name, level)| (name.into(), level))
            .collect())
    }

    /// Adds or replaces a user. The first must be at level 3.
    pub fn set_user(&mut self, name: &str, level: Level, key: &str) -> Result<(), Error> {
        self.require(Right::ManageUsers)?;
        self.change_users(format!("user {name} set at level {level}"), |access, _| {
            access.set_user(name, level, key, &mut os_rng())
        })
    }

    /// Removes a user.
    pub fn remove_user(&mut self, name: &str) -> Result<(), Error> {
        self.require(Right::ManageUsers)?;
        self.change_users(format!("user {name} removed"), |access, _| access.remove_user(name))
    }

    /// Changes the key of the user who is logged in.
    pub fn change_key(&mut self, key: &str) -> Result<(), Error> {
        self.change_users("key changed".into(), |access, session| {
            access.change_key(now(), session.ok_or(NO_USER)?, key, &mut os_rng())
        })
    }

    /// Lets level 4 log in until `until` (5.3.2.2).
    pub fn authorise_manufacturer(&mut self, until: Utc) -> Result<(), Error> {
        self.change_users(format!("level 4 authorised until {until}"), |access, session| {
            access.authorise(now(), session.ok_or(NO_USER)?, Level::Four, until)
        })
    }

    fn change_users(
        &mut self,
        detail: String,
        change: impl FnOnce(&mut Access, Option<&mut Session>) -> Result<(), AccessError>,
    ) -> Result<(), Error> {
        self.change_access(|access, admin| {
            change(access, admin.session.as_mut())?;
            admin.note([System::new(SystemKind::Users, false, detail)])
        })
    }

    /// One process at a time, or guesses in parallel would all count as the first.
    fn change_access<T>(
        &mut self,
        change: impl FnOnce(&mut Access, &mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let _turn = files::wait_for_lock(&self.folder.join("users.lock"))?;
        let mut access =
            self.sites.access()?.unwrap_or(Access::new(Device::Rct, ROUNDS, IDLE_LOGOUT));
        let result = change(&mut access, self)?;
        if access.users().next().is_some() {
            self.sites.set_access(&access)?;
        }
        Ok(result)
    }

    fn note(&mut self, notes: impl IntoIterator<Item = System>) -> Result<(), Error> {
        let record = |mut system: System| {
            system.user = self.session.as_ref().map(|session| session.user().into());
            Change::Record(Arc::new(Record::external(Clock::utc(), system)))
        };
        let changes: Vec<_> = notes.into_iter().map(record).collect();
        self.log.apply(&changes)
    }
}

fn weakens(old: &Site, new: &Site) -> bool {
    match (&old.link, &new.link) {
        (SiteLink::Dc09(_, old), SiteLink::Dc09(_, new)) => old.key.is_some() && new.key.is_none(),
        (_, new) => matches!(new, SiteLink::Dc09(..)),
    }
}

fn site_note(account: Account, detail: String) -> System {
    let mut system = System::new(SystemKind::Configuration, false, detail);
    system.account = Some(account);
    system
}
