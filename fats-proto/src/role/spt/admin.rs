//! What a user can do at an SPT, and what is logged of it (5.2.1.7, 5.2.1.11).

use super::storage::{Single, SiteData, Slot};
use super::{LogKind, LogReport, Spt};
use crate::role::access::{AccessError, Level, Right, Session};
use crate::{Now, Utc};

impl Spt {
    /// Logs a user in. Drain [`poll_store`](Self::poll_store) before showing the result, so that a
    /// power cut cannot take a failure off the count.
    pub fn login(&mut self, now: Now, user: &str, key: &str) -> Result<Session, AccessError> {
        let session = self.config.access.login(now, user, key);
        if !matches!(session, Err(AccessError::Wait(_))) {
            self.persistence.touch(Single::Access);
            // What was typed as a name may be a key, so a failure names nobody.
            let (level, user) =
                session.as_ref().map_or((0, ""), |s| (s.level() as u32 + 1, s.user()));
            self.note(now, LogKind::Access, session.is_ok(), level, user);
        }
        session
    }

    /// Changes the key of the user who is logged in. The SPT enters service once no default is left.
    pub fn change_key(
        &mut self,
        now: Now,
        session: &mut Session,
        key: &str,
    ) -> Result<(), AccessError> {
        let was_blocked = self.config.access.has_default_key();
        self.config.access.change_key(now, session, key, &mut *self.rng)?;
        self.changed_users(now, session, was_blocked)
    }

    /// Lets the next level up log in until `until`.
    pub fn authorise(
        &mut self,
        now: Now,
        session: &mut Session,
        level: Level,
        until: Utc,
    ) -> Result<(), AccessError> {
        self.config.access.authorise(now, session, level, until)?;
        self.changed_users(now, session, false)
    }

    /// Adds or replaces a user, or with `None` removes one. There is room for 8.
    pub fn set_user(
        &mut self,
        now: Now,
        session: &mut Session,
        name: &str,
        user: Option<(Level, &str)>,
    ) -> Result<(), AccessError> {
        let access = &mut self.config.access;
        access.check(now, session, Right::ManageUsers)?;
        let was_blocked = access.has_default_key();
        match user {
            Some((level, key)) => access.set_user(name, level, key, &mut *self.rng)?,
            None => access.remove_user(name)?,
        }
        self.changed_users(now, session, was_blocked)
    }

    /// The vendor's settings for the site, if any were stored.
    pub fn site_data(&self) -> Option<&SiteData> {
        self.site_data.as_ref()
    }

    /// Replaces them, at level 3 or 4, and returns the new version.
    pub fn set_site_data(
        &mut self,
        now: Now,
        session: &mut Session,
        bytes: &[u8],
    ) -> Result<u32, AccessError> {
        self.config.access.check(now, session, Right::ChangeConfiguration)?;
        if bytes.len() > SiteData::MAX_LEN {
            return Err(AccessError::Invalid("site data has at most 1024 bytes"));
        }
        let version = self.site_data.as_ref().map_or(0, SiteData::version).wrapping_add(1);
        self.site_data = Some(SiteData::new(version, bytes));
        self.persistence.site_data_is_bad = false;
        self.persistence.touch(Single::SiteData);
        self.note(now, LogKind::Configuration, true, version, session.user());
        self.advance(now);
        Ok(version)
    }

    /// Checks and logs that a user sets the clock. Setting it is up to the caller.
    pub fn permit_clock_change(
        &mut self,
        now: Now,
        session: &mut Session,
    ) -> Result<(), AccessError> {
        self.config.access.check(now, session, Right::ChangeConfiguration)?;
        self.note(now, LogKind::Clock, true, 0, session.user());
        Ok(())
    }

    /// Checks and logs that a user installs this version of the software. Installing it, and rolling
    /// back if that fails, is up to the caller's boot loader (5.2.1.10).
    pub fn permit_software_update(
        &mut self,
        now: Now,
        session: &mut Session,
        version: u32,
    ) -> Result<(), AccessError> {
        self.config.access.check(now, session, Right::UpdateSoftware)?;
        self.note(now, LogKind::Software, true, version, session.user());
        Ok(())
    }

    /// Reads and verifies the log, from the slots as storage now holds them. Every write must have
    /// been applied.
    pub fn read_log<B: AsRef<[u8]>>(
        &mut self,
        now: Now,
        session: &mut Session,
        slots: impl IntoIterator<Item = (Slot, B)>,
    ) -> Result<LogReport, AccessError> {
        self.config.access.check(now, session, Right::ViewLog)?;
        Ok(self.log.read(slots, &self.log.end()))
    }

    fn changed_users(
        &mut self,
        now: Now,
        session: &Session,
        was_blocked: bool,
    ) -> Result<(), AccessError> {
        if was_blocked {
            self.routes.restart(now.instant);
        }
        self.persistence.touch(Single::Access);
        self.note(now, LogKind::Configuration, true, 0, session.user());
        self.advance(now);
        Ok(())
    }
}
