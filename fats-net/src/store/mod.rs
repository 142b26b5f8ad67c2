//! A data folder: SQLite databases that are made on first use, and need no server.
//!
//! A receiver keeps `log.db`, `log.key` and `sites.db`; a transmitter keeps `spt.db` and `log.key`.
//! Only their owner can read them.

mod figures;
mod log;
mod query;
#[cfg(feature = "conform")]
mod report;
mod sites;
mod slots;

use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OptionalExtension, TransactionBehavior};

pub use self::figures::{Figures, SiteFigures};
pub use self::log::Log;
pub use self::query::{Filter, Logged, RecordKind, Verification};
pub use self::sites::{SiteRow, SiteStore};
pub(crate) use self::slots::Slots;
use crate::{Error, files};

/// The format of all three databases.
const VERSION: u32 = 1;

/// Opens a database, and gives it `schema` if it is new.
fn open(
    folder: &Path,
    name: &str,
    application_id: &[u8; 4],
    schema: &str,
) -> Result<Connection, Error> {
    let path = folder.join(name);
    let in_file =
        |error: rusqlite::Error| Error::store(format_args!("{}: {error}", path.display()));
    // Two first users must not both switch it to WAL.
    let _only_opener = files::wait_for_lock(&folder.join("open.lock"))?;
    // SQLite gives its journal the permissions of the database. Closing a second descriptor of a
    // database would drop this process's locks on it, so one that exists is left alone.
    if !path.exists() {
        let created = files::open_private(&path).and_then(|_| files::sync_folder_of(&path));
        created.map_err(Error::io(format_args!("create {}", path.display())))?;
    }
    let mut connection = Connection::open(&path).map_err(in_file)?;
    connection.busy_timeout(Duration::from_secs(30))?;
    let pragma = |name| {
        connection.pragma_query_value(None, name, |row| row.get::<_, u32>(0)).map_err(in_file)
    };
    let (ours, found) =
        (u32::from_be_bytes(*application_id), (pragma("application_id")?, pragma("user_version")?));
    let is_new = found == (0, 0) && pragma("schema_version")? == 0;
    if !is_new && found != (ours, VERSION) {
        let problem = if found.0 == ours {
            "needs a newer version of fats"
        } else {
            "is not a database of fats"
        };
        return Err(Error::store(format_args!("{} {problem}", path.display())));
    }
    // EXTRA makes each commit durable, even where SQLite declines WAL and keeps a rollback journal.
    // macOS needs `fullfsync` to reach the medium. `secure_delete` wipes the keys of removed sites.
    let settings = "
        PRAGMA journal_mode = WAL; PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON;
        PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;";
    connection.execute_batch(settings).map_err(in_file)?;
    if is_new {
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        transaction.execute_batch(schema)?;
        transaction.execute_batch(
            "CREATE TABLE meta (name TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID",
        )?;
        transaction.pragma_update(None, "application_id", ours)?;
        transaction.pragma_update(None, "user_version", VERSION)?;
        transaction.commit()?;
    }
    Ok(connection)
}

fn meta<T: rusqlite::types::FromSql>(
    connection: &Connection,
    name: &str,
) -> Result<Option<T>, Error> {
    let mut statement = connection.prepare_cached("SELECT value FROM meta WHERE name = ?")?;
    Ok(statement.query_row([name], |row| row.get(0)).optional()?)
}

fn set_meta(connection: &Connection, name: &str, value: impl rusqlite::ToSql) -> Result<(), Error> {
    connection.prepare_cached("REPLACE INTO meta VALUES (?, ?)")?.execute((name, value))?;
    Ok(())
}
