//! Writing a receiver's log. Every entry is chained, whichever process appends it.

use std::path::Path;
use std::time::Duration;

use fats_proto::role::chain::{Anchor, Chain, Seal};
use fats_proto::role::rct::{Body, Change, Fate, Record};
use fats_proto::{Key, Utc};
use rusqlite::{Connection, OptionalExtension, Row, TransactionBehavior};

use super::{RecordKind, meta, set_meta};
use crate::{Error, files};

/// 5.3.8.3: three years, with a leap day.
const RETENTION: Duration = Duration::from_secs(1096 * 86_400);

/// `body` is the record, and the chain covers it. The columns from `id` to `occurred` repeat parts of
/// it for queries. `paths` holds each site's latest supervision record.
const SCHEMA: &str = "
    CREATE TABLE log (
        entry INTEGER PRIMARY KEY, id INTEGER NOT NULL, time INTEGER NOT NULL, kind TEXT NOT NULL,
        class TEXT NOT NULL, account TEXT COLLATE NOCASE, occurred INTEGER,
        fate TEXT NOT NULL, settled INTEGER,
        body BLOB NOT NULL, previous BLOB NOT NULL, mac BLOB NOT NULL
    );
    CREATE INDEX log_time ON log (time);
    CREATE INDEX log_waiting ON log (id) WHERE fate = 'waiting';
    CREATE INDEX log_other ON log (kind) WHERE kind != 'message';
    CREATE TABLE paths (account TEXT PRIMARY KEY COLLATE NOCASE, body BLOB NOT NULL) WITHOUT ROWID;
";

/// What the columns from `id` to `occurred` hold for a record.
pub(super) type Columns = (u64, i64, String, String, Option<String>, Option<i64>);

pub(super) fn columns(record: &Record) -> Columns {
    let occurred = match &record.body {
        Body::Message(message) => {
            message.occurred.filter(|_| message.mark.is_dated()).map(Utc::unix_millis)
        }
        _ => None,
    };
    let (kind, class) = (RecordKind::of(record).name().into(), record.class().name().into());
    (
        record.id,
        record.time.unix_millis(),
        kind,
        class,
        record.account().map(|a| a.to_string()),
        occurred,
    )
}

/// A receiver's log. Any number of processes can read it and append to it while the receiver runs.
#[derive(Debug)]
pub struct Log {
    pub(super) connection: Connection,
    pub(super) key: Key,
}

impl Log {
    /// Opens the log in a data folder, making both if need be.
    pub fn create(folder: &Path) -> Result<Self, Error> {
        files::create_folder(folder)?;
        let key = files::key_in(&folder.join("log.key"))?;
        Ok(Self { connection: super::open(folder, "log.db", b"FATL", SCHEMA)?, key })
    }

    /// Opens a log that must exist.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        if !folder.join("log.db").exists() {
            return Err(Error::file(folder, "there is no receiver's log in this folder"));
        } else if !folder.join("log.key").exists() {
            return Err(Error::file(folder, "log.key is missing: restore it from a backup"));
        }
        Self::create(folder)
    }

    /// Applies changes in one durable commit. Enrolments belong to the [`SiteStore`](super::SiteStore).
    pub fn apply<'a>(
        &mut self,
        changes: impl IntoIterator<Item = &'a Change>,
    ) -> Result<(), Error> {
        let transaction =
            self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let mut chain = Chain::new(self.key.clone());
        let newest = "SELECT entry, previous, mac FROM log ORDER BY entry DESC LIMIT 1";
        let newest = transaction.prepare_cached(newest)?.query_row([], seal).optional()?;
        newest.inspect(|newest| chain.resume_after(newest));
        let end = anchor(&transaction, "end")?;
        // A fresh anchor would cover up entries that were cut from the end with theirs.
        let is_anchored = match end {
            Some(end) => chain.is_end(&end),
            None => is_unused(&transaction)?,
        };
        end.filter(|_| is_anchored).inspect(|end| chain.resume_at(end));

        let mut insert = transaction
            .prepare_cached("INSERT INTO log VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, ?, ?, ?)")?;
        let mut last_id = None;
        for change in changes {
            match change {
                Change::Record(record) => {
                    let (body, (id, time, kind, class, account, occurred)) =
                        (record.to_bytes(), columns(record));
                    let Seal { index, previous, mac } = chain.append(&body);
                    let fate = if record.for_centre { Fate::Waiting } else { Fate::Done }.name();
                    insert.execute((
                        index, id, time, kind, class, &account, occurred, fate, &body, previous,
                        mac,
                    ))?;
                    if let Body::Supervision(_) = record.body {
                        transaction
                            .prepare_cached("REPLACE INTO paths VALUES (?, ?)")?
                            .execute((account, body))?;
                    }
                    last_id = last_id.max((id > 0).then_some(id));
                }
                Change::Settled(id, fate, time) => {
                    let update =
                        "UPDATE log SET fate = ?, settled = ? WHERE id = ? AND fate = 'waiting'";
                    transaction.prepare_cached(update)?.execute((
                        fate.name(),
                        time.unix_millis(),
                        id,
                    ))?;
                }
                _ => {}
            }
        }
        drop(insert);
        last_id.map(|id| set_meta(&transaction, "last_id", id)).transpose()?;
        if is_anchored {
            set_anchor(&transaction, "end", chain.end())?;
        }
        Ok(transaction.commit()?)
    }

    /// Deletes the oldest entries, as far as they are more than three years older than `now` and the
    /// centre has them. Returns how many there were.
    pub fn expire(&mut self, now: Utc) -> Result<u64, Error> {
        let mut deleted = 0;
        loop {
            match self.expire_some(now)? {
                0 => return Ok(deleted),
                more => deleted += more,
            }
        }
    }

    /// One small commit of [`Log::expire`], so that a receiver can store alarms in between.
    pub(crate) fn expire_some(&mut self, now: Utc) -> Result<u64, Error> {
        let transaction =
            self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let (chain, cutoff) = (Chain::new(self.key.clone()), (now - RETENTION).unix_millis());
        let mut verifier = chain.verifier(first_entry(&transaction, &chain)?.unwrap_or(0));
        let oldest = "SELECT entry, previous, mac, body, fate FROM log ORDER BY entry LIMIT 4096";
        let (mut statement, mut kept_from) = (transaction.prepare(oldest)?, None);
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            // The sealed time decides, and a break stays as evidence.
            let (seal, body) = (seal(row)?, row.get::<_, Vec<u8>>(3)?);
            let is_old =
                Record::from_bytes(&body).is_ok_and(|record| record.time.unix_millis() < cutoff);
            if !is_old
                || row.get::<_, String>(4)? == Fate::Waiting.name()
                || verifier.entry(&seal, &body).is_err()
            {
                break;
            }
            kept_from = Some(seal.index + 1);
        }
        drop(rows);
        drop(statement);
        let Some(kept_from) = kept_from else { return Ok(0) };
        let deleted = transaction.execute("DELETE FROM log WHERE entry < ?", [kept_from])? as u64;
        set_anchor(&transaction, "start", chain.start(kept_from))?;
        transaction.commit()?;
        Ok(deleted)
    }

    /// Visits what [`Rct::restore`](fats_proto::role::rct::Rct::restore) needs, and returns the last
    /// record's ID and how many records could not be read.
    pub(crate) fn recover(
        &self,
        now: Utc,
        mut restore: impl FnMut(Record, Fate),
    ) -> Result<(u64, u64), Error> {
        let recent = "
            SELECT body, fate FROM log WHERE entry IN (
                SELECT entry FROM log WHERE time >= ?1 AND kind = 'message'
                UNION ALL SELECT entry FROM log WHERE fate = 'waiting'
            ) ORDER BY entry";
        let (day_ago, mut damaged) = ((now - Duration::from_secs(86_400)).unix_millis(), 0);
        // Each site's latest state comes last, after any older one that still waits for the centre.
        for query in [recent, "SELECT body, 'done' FROM paths WHERE ?1 = ?1"] {
            let mut statement = self.connection.prepare(query)?;
            let mut rows = statement.query([day_ago])?;
            while let Some(row) = rows.next()? {
                let fate = Fate::from_name(&row.get::<_, String>(1)?).unwrap_or(Fate::Waiting);
                match Record::from_bytes(row.get_ref(0)?.as_bytes().unwrap_or_default()) {
                    Ok(record) => restore(record, fate),
                    Err(_) => damaged += 1,
                }
            }
        }
        Ok((meta(&self.connection, "last_id")?.unwrap_or(0), damaged))
    }

    /// Notes the version that runs, and returns the one before it if that was another.
    pub(crate) fn swap_software(&self, version: &str) -> Result<Option<String>, Error> {
        let before = meta::<String>(&self.connection, "software")?;
        if before.as_deref() != Some(version) {
            set_meta(&self.connection, "software", version)?;
        }
        Ok(before.filter(|before| before != version))
    }
}

/// Whether nothing shows that an entry was ever appended.
pub(super) fn is_unused(connection: &Connection) -> Result<bool, Error> {
    let traces = "SELECT 1 FROM log UNION ALL SELECT 1 FROM meta WHERE name = 'last_id'";
    Ok(!connection.prepare(traces)?.exists([])?)
}

/// Reads the first three columns.
pub(super) fn seal(row: &Row<'_>) -> rusqlite::Result<Seal> {
    // A column of the wrong type is a changed entry, and not a failed query.
    let mac = |column| row.get(column).unwrap_or_default();
    Ok(Seal { index: row.get(0).unwrap_or(u64::MAX), previous: mac(1), mac: mac(2) })
}

/// The index that the oldest entry should have, or `None` if that record is not authentic.
pub(super) fn first_entry(connection: &Connection, chain: &Chain) -> Result<Option<u64>, Error> {
    let start = anchor(connection, "start")?.unwrap_or(chain.start(0));
    Ok((start == chain.start(start.index)).then_some(start.index))
}

pub(super) fn anchor(connection: &Connection, name: &str) -> Result<Option<Anchor>, Error> {
    Ok(meta::<Vec<u8>>(connection, name)?.map(|bytes| {
        let (index, mac) = bytes.split_first_chunk().unwrap_or((&[0; 8], &[]));
        Anchor { index: u64::from_be_bytes(*index), mac: mac.try_into().unwrap_or_default() }
    }))
}

fn set_anchor(connection: &Connection, name: &str, anchor: Anchor) -> Result<(), Error> {
    set_meta(connection, name, [&anchor.index.to_be_bytes()[..], &anchor.mac].concat())
}
