//! A receiver's sites, their keys and its users. A running receiver follows the changes.

use std::path::Path;

use fats_proto::link::dc09::{AccountConfig, Window};
use fats_proto::link::ts50136::Enrolment;
use fats_proto::role::Category;
use fats_proto::role::access::Access;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Key};
use rusqlite::{Connection, Row, TransactionBehavior};
use zeroize::Zeroizing;

use super::{meta, set_meta};
use crate::{Error, files, os_rng};

/// A removed site stays as a row without `protocol` or keys, so that a receiver sees it go.
const SCHEMA: &str = "
    CREATE TABLE sites (
        account TEXT PRIMARY KEY COLLATE NOCASE, revision INTEGER NOT NULL, protocol TEXT,
        name TEXT, category TEXT, has_backup INTEGER,
        key BLOB, bind INTEGER, behind INTEGER, ahead INTEGER, check_plain INTEGER, clock_offset INTEGER,
        enrolment BLOB, handle INTEGER UNIQUE, secret_handle INTEGER UNIQUE
    );
    CREATE INDEX sites_revision ON sites (revision);
";

/// A site, and what people call it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SiteRow {
    /// The site. A custom category is stored by name, and takes its times from the configuration.
    pub site: Site,
    /// Its name.
    pub name: String,
}

impl SiteRow {
    /// Names a site.
    pub fn new(site: Site, name: impl Into<String>) -> Self {
        Self { site, name: name.into() }
    }

    fn read(row: &Row<'_>, account: Account) -> Result<Self, Error> {
        let secret =
            |column| row.get::<_, Option<Vec<u8>>>(column).map(|bytes| bytes.map(Zeroizing::new));
        let link = match secret("enrolment")? {
            Some(bytes) => SiteLink::Ts50136(Enrolment::from_bytes(&bytes).map_err(Error::store)?),
            None => {
                let key = secret("key")?.map(|bytes| Key::from_bytes(&bytes)).transpose();
                let mut settings = AccountConfig::new(key.map_err(Error::store)?);
                settings.window = Window { behind: row.get("behind")?, ahead: row.get("ahead")? };
                (settings.bind, settings.check_plain_stamps) =
                    (row.get("bind")?, row.get("check_plain")?);
                settings.clock_offset = row.get("clock_offset")?;
                SiteLink::Dc09(account, settings)
            }
        };
        let mut site = Site::new(link);
        if let Some(name) = row.get::<_, Option<String>>("category")? {
            let category =
                Category::from_name(&name).ok_or_else(|| Error::store("unknown category"))?;
            site = site.supervised(category, row.get("has_backup")?);
        }
        Ok(Self { site, name: row.get("name")? })
    }
}

/// The sites in a data folder. For changes that are checked and logged, use
/// [`Admin`](crate::admin::Admin).
#[derive(Debug)]
pub struct SiteStore(Connection);

impl SiteStore {
    /// Opens the store, making it if need be.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        files::create_folder(folder)?;
        let connection = super::open(folder, "sites.db", b"FATS", SCHEMA)?;
        connection.pragma_update(None, "secure_delete", true)?;
        Ok(Self(connection))
    }

    /// The receiver's device ID, which is drawn on first use.
    pub fn device_id(&self) -> Result<DeviceId, Error> {
        if let Some(id) = meta(&self.0, "device_id")? {
            return Ok(DeviceId(id));
        }
        self.0.execute(
            "INSERT OR IGNORE INTO meta VALUES ('device_id', ?)",
            [DeviceId::random(&mut os_rng()).0],
        )?;
        self.device_id()
    }

    /// One site.
    pub fn get(&self, account: Account) -> Result<Option<SiteRow>, Error> {
        let mut statement = self
            .0
            .prepare_cached("SELECT * FROM sites WHERE account = ? AND protocol IS NOT NULL")?;
        let mut rows = statement.query([account.as_str()])?;
        rows.next()?.map(|row| SiteRow::read(row, account)).transpose()
    }

    /// Every site, by account.
    pub fn all(&self) -> Result<Vec<SiteRow>, Error> {
        let mut rows = Vec::new();
        self.changes(0, |_, row| rows.push(row))?;
        let mut sites =
            rows.into_iter().filter_map(Result::transpose).collect::<Result<Vec<_>, _>>()?;
        sites.sort_by_key(|row| row.site.account());
        Ok(sites)
    }

    /// Adds or replaces sites, all or none.
    pub fn put<'a>(&mut self, rows: impl IntoIterator<Item = &'a SiteRow>) -> Result<(), Error> {
        let transaction = self.0.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let revision = next_revision(&transaction)?;
        for SiteRow { site, name } in rows {
            let (plain, account) = (AccountConfig::default(), site.account());
            let (settings, enrolment) = match &site.link {
                SiteLink::Dc09(_, settings) => (settings, None),
                SiteLink::Ts50136(enrolment) => (&plain, Some(enrolment)),
                _ => return Err(Error::invalid("this protocol cannot be stored")),
            };
            // REPLACE would also delete another site that has one of the handles.
            transaction
                .prepare_cached("DELETE FROM sites WHERE account = ?")?
                .execute([account.as_str()])?;
            let bytes = enrolment.map(Enrolment::to_bytes);
            transaction
                .prepare_cached(
                    "INSERT INTO sites VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                )?
                .execute(rusqlite::params![
                    account.as_str(),
                    revision,
                    site.protocol().name(),
                    name,
                    site.category.map(|category| category.name),
                    site.has_backup,
                    settings.key.as_ref().map(Key::expose),
                    settings.bind,
                    settings.window.behind,
                    settings.window.ahead,
                    settings.check_plain_stamps,
                    settings.clock_offset,
                    bytes.as_deref(),
                    enrolment.map(|enrolment| enrolment.handle().0),
                    enrolment.and_then(Enrolment::secret_handle).map(|handle| handle.0),
                ])?;
        }
        Ok(transaction.commit()?)
    }

    /// Removes a site and its keys.
    pub fn remove(&mut self, account: Account) -> Result<(), Error> {
        let transaction = self.0.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let revision = next_revision(&transaction)?;
        transaction.execute(
            "REPLACE INTO sites (account, revision) VALUES (?, ?)",
            (account.as_str(), revision),
        )?;
        Ok(transaction.commit()?)
    }

    /// Whether a site has one of an enrolment's handles.
    pub(crate) fn has_handle_of(&self, enrolment: &Enrolment) -> Result<bool, Error> {
        let query = "SELECT 1 FROM sites WHERE handle IN (?1, ?2) OR secret_handle IN (?1, ?2)";
        Ok(self
            .0
            .prepare_cached(query)?
            .exists((enrolment.handle().0, enrolment.secret_handle().map(|handle| handle.0)))?)
    }

    /// Stores what commissioning has changed, unless the site has been removed or issued anew.
    pub(crate) fn update_enrolment(&self, enrolment: &Enrolment) -> Result<(), Error> {
        let values = (
            &*enrolment.to_bytes(),
            enrolment.secret_handle().map(|handle| handle.0),
            enrolment.handle().0,
        );
        self.0.execute(
            "UPDATE sites SET enrolment = ?, secret_handle = ? WHERE handle = ?",
            values,
        )?;
        Ok(())
    }

    /// Visits the sites that have changed after `revision`, and returns the latest revision.
    pub(crate) fn changes(
        &self,
        mut revision: u64,
        mut visit: impl FnMut(Account, Result<Option<SiteRow>, Error>),
    ) -> Result<u64, Error> {
        let mut statement =
            self.0.prepare_cached("SELECT * FROM sites WHERE revision > ? ORDER BY revision")?;
        let mut rows = statement.query([revision])?;
        while let Some(row) = rows.next()? {
            let account = row.get::<_, String>(0)?.parse().map_err(Error::store)?;
            let is_present = row.get::<_, Option<String>>(2)?.is_some();
            visit(account, is_present.then(|| SiteRow::read(row, account)).transpose());
            revision = row.get(1)?;
        }
        Ok(revision)
    }

    pub(crate) fn access(&self) -> Result<Option<Access>, Error> {
        meta::<Vec<u8>>(&self.0, "access")?
            .map(|bytes| Access::from_bytes(&bytes).map_err(Error::store))
            .transpose()
    }

    pub(crate) fn set_access(&self, access: &Access) -> Result<(), Error> {
        set_meta(&self.0, "access", access.to_bytes())
    }

    /// Counts the lock-outs, so that a running receiver can tell the centre of a new one.
    pub(crate) fn lock_outs(&self) -> Result<u64, Error> {
        Ok(meta(&self.0, "lock_outs")?.unwrap_or(0))
    }

    pub(crate) fn count_lock_out(&self) -> Result<(), Error> {
        set_meta(&self.0, "lock_outs", self.lock_outs()? + 1)
    }
}

fn next_revision(connection: &Connection) -> Result<u64, Error> {
    Ok(connection
        .query_row("SELECT coalesce(max(revision), 0) + 1 FROM sites", [], |row| row.get(0))?)
}
