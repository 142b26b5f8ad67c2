//! Access levels, rights and the lock-out (5.2.1.7, 5.3.2, annex D).

use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::{constant_time_eq, pbkdf2_sha256};
use rand_core::CryptoRng;
use serde::{Deserialize, Serialize};

use crate::named::named_enum;
use crate::{Instant, Now, StoredError, Utc, stored};

const FAILURE_WINDOW: Duration = Duration::from_secs(60);
const LOCK_OUT: Duration = Duration::from_secs(90);
/// Six digits are the shortest keys of which there are a million.
const KEY_LENGTHS: core::ops::RangeInclusive<usize> = 6..=256;

named_enum! {
    /// An access level. On an RCT the levels are not a ladder; see [`Device::allows`].
    pub enum Level {
        /// Anyone who may see the indications.
        One = "1",
        /// An operator.
        Two = "2",
        /// An installer or administrator.
        Three = "3",
        /// The manufacturer.
        Four = "4",
    }
}

named_enum! {
    /// Something that needs a level.
    #[non_exhaustive]
    pub enum Right {
        /// See indications and status.
        ViewIndications = "view indications",
        /// See the configuration.
        ViewConfiguration = "view the configuration",
        /// Change the configuration, the site data or the clock.
        ChangeConfiguration = "change the configuration",
        /// Add, commission or remove an SPT.
        ManageSites = "manage sites",
        /// Read the log.
        ViewLog = "view the log",
        /// Update the software.
        UpdateSoftware = "update the software",
        /// Add, remove or change users.
        ManageUsers = "manage users",
    }
}

named_enum! {
    /// Whose rules apply.
    pub enum Device {
        /// A transmitter's (annex D).
        Spt = "spt",
        /// A receiver's (table 3).
        Rct = "rct",
    }
}

impl Device {
    /// Whether `level` has `right`. Nobody has the right to edit the log, so there is none.
    pub fn allows(self, level: Level, right: Right) -> bool {
        match (right, self) {
            (Right::ViewIndications, _) => true,
            (Right::ViewConfiguration | Right::ViewLog, _) => level >= Level::Two,
            (Right::ChangeConfiguration, Self::Spt) => level >= Level::Three,
            (Right::ChangeConfiguration | Right::ManageUsers, _) => level == Level::Three,
            (Right::ManageSites, _) => matches!(level, Level::Two | Level::Three),
            (Right::UpdateSoftware, _) => level == Level::Four,
        }
    }

    /// The level that must authorise `level` before it can log in.
    fn authoriser(self, level: Level) -> Option<Level> {
        match (level, self) {
            (Level::Three, Self::Spt) => Some(Level::Two),
            (Level::Four, _) => Some(Level::Three),
            _ => None,
        }
    }
}

/// Why access is refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AccessError {
    /// The user or the key is wrong.
    #[error("the user or the key is wrong")]
    WrongKey,
    /// The user or the key is wrong, and logins are now held back. Report this as an attack.
    #[error("the user or the key is wrong, too often: wait 90 s")]
    LockedOut,
    /// Logins are held back for this many more seconds. The key was not looked at.
    #[error("logins are held back after failed tries: wait {0} s")]
    Wait(u32),
    /// The level has not been authorised by the one below.
    #[error("level {0} has not been authorised by the level below it")]
    NotAuthorised(Level),
    /// The level lacks the right.
    #[error("level {0} may not {1}")]
    Forbidden(Level, Right),
    /// The session was idle too long, or its user has changed.
    #[error("the session has ended: log in again")]
    Expired,
    /// The change is not possible.
    #[error("{0}")]
    Invalid(&'static str),
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct User {
    name: String,
    level: Level,
    rounds: u32,
    #[serde(deserialize_with = "crate::stored::byte_array")]
    salt: [u8; 16],
    #[serde(deserialize_with = "crate::stored::byte_array")]
    hash: [u8; 32],
    has_default_key: bool,
}

/// Proof of a login.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Session {
    user: String,
    level: Level,
    salt: [u8; 16],
    last_active: Instant,
}

impl Session {
    /// Who logged in.
    pub fn user(&self) -> &str {
        &self.user
    }

    /// Their level.
    pub fn level(&self) -> Level {
        self.level
    }
}

/// A device's users. Keys are kept only as salted hashes, and cannot be read back.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    device: Device,
    rounds: u32,
    idle_seconds: u32,
    users: Vec<User>,
    /// Until when levels 3 and 4 are authorised.
    authorised: [Option<Utc>; 2],
    /// The last two failures, in monotonic milliseconds.
    failures: [Option<u64>; 2],
    locked_until: Option<u64>,
}

impl Access {
    /// No users yet. `rounds` is the PBKDF2 cost of new keys: 600,000 suits a server, and a
    /// microcontroller takes as many as it can do in a second.
    pub fn new(device: Device, rounds: u32, idle_logout: Duration) -> Self {
        let idle_seconds = u32::try_from(idle_logout.as_secs()).unwrap_or(u32::MAX);
        let (authorised, failures, rounds) = ([None; 2], [None; 2], rounds.max(1));
        Self {
            device,
            rounds,
            idle_seconds,
            users: Vec::new(),
            authorised,
            failures,
            locked_until: None,
        }
    }

    /// Each user's name and level.
    pub fn users(&self) -> impl Iterator<Item = (&str, Level)> {
        self.users.iter().map(|user| (user.name.as_str(), user.level))
    }

    /// Whether a key from the factory is still set. That blocks commissioning (5.2.1.7.3).
    pub fn has_default_key(&self) -> bool {
        self.users.iter().any(|user| user.has_default_key)
    }

    /// Adds a user with the factory's key, which must be changed before the device enters service.
    pub fn add_default_user(
        &mut self,
        name: &str,
        level: Level,
        key: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<(), AccessError> {
        self.put(name, level, key, rng).map(|user| user.has_default_key = true)
    }

    /// Adds a user, or replaces one. Check [`Right::ManageUsers`] first, unless there are no users.
    pub fn set_user(
        &mut self,
        name: &str,
        level: Level,
        key: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<(), AccessError> {
        if level != Level::Three {
            self.keeps_an_administrator(name)?;
        }
        if level != Level::Two {
            self.keeps_an_authoriser(name)?;
        }
        self.put(name, level, key, rng).map(drop)
    }

    /// Removes a user. Check [`Right::ManageUsers`] first. The last user at level 3, and at an SPT
    /// the last at level 2, can be neither removed nor given another level.
    pub fn remove_user(&mut self, name: &str) -> Result<(), AccessError> {
        let at = self.position(name).ok_or(AccessError::Invalid("there is no such user"))?;
        self.keeps_an_administrator(name)?;
        self.keeps_an_authoriser(name)?;
        self.users.remove(at);
        Ok(())
    }

    /// Changes the key of the user who is logged in.
    pub fn change_key(
        &mut self,
        now: Now,
        session: &mut Session,
        key: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<(), AccessError> {
        self.check(now, session, Right::ViewIndications)?;
        if self.matches(&session.user, key).is_some() {
            return Err(AccessError::Invalid("the new key must differ from the old one"));
        }
        session.salt = self.put(&session.user, session.level, key, rng)?.salt;
        Ok(())
    }

    /// Lets the next level up log in until `until`. A time in the past withdraws that.
    pub fn authorise(
        &mut self,
        now: Now,
        session: &mut Session,
        level: Level,
        until: Utc,
    ) -> Result<(), AccessError> {
        self.check(now, session, Right::ViewIndications)?;
        if self.device.authoriser(level) != Some(session.level) {
            return Err(AccessError::Invalid("a level is authorised only by the level below it"));
        }
        self.authorised[level as usize - 2] = Some(until);
        Ok(())
    }

    /// Checks a key. After 3 failures within 60 s, each further try waits 90 s until one succeeds.
    pub fn login(&mut self, now: Now, name: &str, key: &str) -> Result<Session, AccessError> {
        let millis = now.instant.as_millis();
        if let Some(until) = self.locked_until.filter(|&until| millis < until) {
            return Err(AccessError::Wait((until - millis).div_ceil(1000) as u32));
        }
        let Some(user) = self.matches(name, key) else {
            let is_recent = |at| now.instant <= Instant::from_millis(at) + FAILURE_WINDOW;
            let locks = self.locked_until.is_some() || self.failures[0].is_some_and(is_recent);
            self.failures = [self.failures[1], Some(millis)];
            self.locked_until = locks.then(|| (now.instant + LOCK_OUT).as_millis());
            return Err(if locks { AccessError::LockedOut } else { AccessError::WrongKey });
        };
        let session = Session {
            user: user.name.clone(),
            level: user.level,
            salt: user.salt,
            last_active: now.instant,
        };
        // Otherwise a user with a low level could clear the count between guesses at a higher one.
        if self.locked_until.take().is_some() {
            self.failures = [None; 2];
        }
        self.check_authorised(now, session.level)?;
        Ok(session)
    }

    /// Checks that the session is alive and has `right`, and counts that as activity.
    pub fn check(&self, now: Now, session: &mut Session, right: Right) -> Result<(), AccessError> {
        let is_idle =
            now.instant >= session.last_active + Duration::from_secs(self.idle_seconds.into());
        let is_unchanged =
            self.position(&session.user).is_some_and(|at| self.users[at].salt == session.salt);
        if is_idle || !is_unchanged {
            return Err(AccessError::Expired);
        }
        self.check_authorised(now, session.level)?;
        session.last_active = now.instant;
        let allowed = self.device.allows(session.level, right);
        allowed.then_some(()).ok_or(AccessError::Forbidden(session.level, right))
    }

    /// The users and the state of the lock-out, as versioned bytes. Store them after every login
    /// attempt and every change.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::encode(self)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoredError> {
        stored::decode(bytes)
    }

    /// Carries the lock-out over to a monotonic clock that has started again, so that a power cut
    /// buys no extra tries.
    pub(super) fn restart_clock(&mut self, now: Instant) {
        self.failures = self.failures.map(|failure| failure.map(|_| now.as_millis()));
        self.locked_until = self.locked_until.map(|_| (now + LOCK_OUT).as_millis());
    }

    fn check_authorised(&self, now: Now, level: Level) -> Result<(), AccessError> {
        let is_authorised =
            || self.authorised[level as usize - 2].is_some_and(|until| now.utc < until);
        let may_enter = self.device.authoriser(level).is_none() || is_authorised();
        may_enter.then_some(()).ok_or(AccessError::NotAuthorised(level))
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.users.iter().position(|user| user.name.eq_ignore_ascii_case(name))
    }

    fn matches(&self, name: &str, key: &str) -> Option<&User> {
        let user = self.position(name).map(|at| &self.users[at]);
        // An unknown user costs as much as a known one, so that the time does not tell them apart.
        let (salt, rounds) = user.map_or(([0; 16], self.rounds), |user| (user.salt, user.rounds));
        let hash = pbkdf2_sha256(key.as_bytes(), &salt, rounds);
        user.filter(|user| constant_time_eq(&hash, &user.hash))
    }

    fn keeps_an_administrator(&self, without: &str) -> Result<(), AccessError> {
        let is_other =
            |user: &User| user.level == Level::Three && !user.name.eq_ignore_ascii_case(without);
        let error = AccessError::Invalid("there must always be a user at level 3");
        self.users.iter().any(is_other).then_some(()).ok_or(error)
    }

    fn keeps_an_authoriser(&self, without: &str) -> Result<(), AccessError> {
        let mut operators = self.users.iter().filter(|user| user.level == Level::Two);
        let is_last = operators.next().is_some_and(|user| user.name.eq_ignore_ascii_case(without))
            && operators.next().is_none();
        let error = AccessError::Invalid(
            "only level 2 can authorise level 3: add another user at level 2 first",
        );
        if self.device == Device::Spt && is_last { Err(error) } else { Ok(()) }
    }

    fn put(
        &mut self,
        name: &str,
        level: Level,
        key: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<&mut User, AccessError> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-@".contains(&byte);
        let at = self.position(name).unwrap_or(self.users.len());
        if !(1..=64).contains(&name.len()) || !name.bytes().all(is_plain) {
            return Err(AccessError::Invalid(
                "a user's name has 1 to 64 letters, digits or . _ - @",
            ));
        } else if !KEY_LENGTHS.contains(&key.chars().count()) {
            return Err(AccessError::Invalid("a key has 6 to 256 characters"));
        } else if at >= if self.device == Device::Spt { 8 } else { 256 } {
            return Err(AccessError::Invalid("an SPT has room for 8 users, and an RCT for 256"));
        }
        let mut salt = [0; 16];
        rng.fill_bytes(&mut salt);
        let (rounds, hash) = (self.rounds, pbkdf2_sha256(key.as_bytes(), &salt, self.rounds));
        let user = User { name: name.into(), level, rounds, salt, hash, has_default_key: false };
        match self.users.get_mut(at) {
            Some(old) => *old = user,
            None => self.users.push(user),
        }
        Ok(&mut self.users[at])
    }
}

impl core::fmt::Debug for Access {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_map().entries(self.users()).finish()
    }
}
