//! Reading and verifying a receiver's log.

use std::ops::ControlFlow;

use fats_proto::event::Class;
use fats_proto::role::chain::{Break, Chain};
use fats_proto::role::rct::{Body, Fate, Record, Supervision};
use fats_proto::{Account, Utc};
use rusqlite::ToSql;

use super::Log;
use super::log::{Columns, anchor, columns, first_entry, is_unused, seal};
use crate::Error;

/// The three kinds of record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordKind {
    /// A site's message.
    Message,
    /// A change in a site's paths.
    Supervision,
    /// Something at the receiver itself.
    System,
}

impl RecordKind {
    /// The `kind` of its JSON record.
    pub fn name(self) -> &'static str {
        match self {
            Self::Message => "message",
            Self::Supervision => "supervision",
            Self::System => "system",
        }
    }

    /// The kind of `record`.
    pub fn of(record: &Record) -> Self {
        match record.body {
            Body::Message(_) => Self::Message,
            Body::Supervision(_) => Self::Supervision,
            _ => Self::System,
        }
    }
}

/// Which entries to read. The default is all.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Filter {
    /// Only this site's.
    pub account: Option<Account>,
    /// Only this kind.
    pub kind: Option<RecordKind>,
    /// Only this class.
    pub class: Option<Class>,
    /// Only those from this time on.
    pub since: Option<Utc>,
    /// Only those before this time.
    pub until: Option<Utc>,
    /// Only the newest so many.
    pub last: Option<u64>,
}

/// One entry of the log.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Logged {
    /// Its place in the chain.
    pub entry: u64,
    /// The record.
    pub record: Record,
    /// What has become of it at the centre.
    pub fate: Fate,
    /// When the centre dealt with it.
    pub settled: Option<Utc>,
}

/// The result of checking the chain.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verification {
    /// How many entries there are.
    pub entries: u64,
    /// The first 100 signs of an edit or a deletion.
    pub breaks: Vec<Break>,
}

impl Log {
    /// Visits the matching entries, oldest first. An entry that cannot be read is an error, which is
    /// returned after the others have been visited.
    pub fn read(
        &self,
        filter: &Filter,
        mut visit: impl FnMut(Logged) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let boxed = |value: String| Box::new(value) as Box<dyn ToSql>;
        let time = |time: Utc| Box::new(time.unix_millis()) as Box<dyn ToSql>;
        let is_rare = filter.kind.is_some_and(|kind| kind != RecordKind::Message);
        let conditions = [
            ("account = ?", filter.account.map(|account| boxed(account.to_string()))),
            (
                if is_rare { "kind != 'message' AND kind = ?" } else { "kind = ?" },
                filter.kind.map(|k| boxed(k.name().into())),
            ),
            ("class = ?", filter.class.map(|class| boxed(class.name().into()))),
            ("time >= ?", filter.since.map(time)),
            ("time < ?", filter.until.map(time)),
        ];
        let (clauses, values): (Vec<_>, Vec<_>) =
            conditions.into_iter().filter_map(|(sql, value)| Some((sql, value?))).unzip();
        let matching = format!("FROM log WHERE {}", [&["1"], &clauses[..]].concat().join(" AND "));
        let source = match filter.last.map(|count| count.min(i64::MAX as u64)) {
            Some(count) => format!(
                "FROM log WHERE entry IN (SELECT entry {matching} ORDER BY entry DESC LIMIT {count})"
            ),
            None => matching,
        };
        let mut statement = self
            .connection
            .prepare(&format!("SELECT entry, body, fate, settled {source} ORDER BY entry"))?;
        let (mut rows, mut outcome) =
            (statement.query(rusqlite::params_from_iter(values))?, Ok(()));
        while let Some(row) = rows.next()? {
            let entry = row.get(0)?;
            let fate = Fate::from_name(row.get_ref(2)?.as_str().unwrap_or_default())
                .unwrap_or(Fate::Waiting);
            let settled = row.get::<_, Option<i64>>(3)?.map(Utc::from_unix_millis);
            match Record::from_bytes(row.get_ref(1)?.as_bytes().unwrap_or_default()) {
                Ok(record) => {
                    if visit(Logged { entry, record, fate, settled }).is_break() {
                        break;
                    }
                }
                Err(error) => {
                    outcome = outcome.and(Err(Error::store(format_args!("entry {entry}: {error}"))))
                }
            }
        }
        outcome
    }

    /// Checks every entry against the chain, and its columns against the entry.
    pub fn verify(&self) -> Result<Verification, Error> {
        // One snapshot, so that the anchor and the entries agree while the receiver appends.
        let snapshot = self.connection.unchecked_transaction()?;
        let (chain, mut report) = (Chain::new(self.key.clone()), Verification::default());
        let first = first_entry(&snapshot, &chain)?;
        report.breaks.extend(first.is_none().then_some(Break::Anchor));
        let mut verifier = chain.verifier(first.unwrap_or(0));
        let all = "SELECT entry, previous, mac, body, id, time, kind, class, account, occurred FROM log ORDER BY entry";
        let mut statement = snapshot.prepare(all)?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let (seal, body) = (seal(row)?, row.get_ref(3)?.as_bytes().unwrap_or_default());
            let stated = || -> rusqlite::Result<Columns> {
                Ok((row.get(4)?, row.get(5)?, row.get(6)?, row.get(7)?, row.get(8)?, row.get(9)?))
            };
            let agrees = Record::from_bytes(body)
                .is_ok_and(|record| stated().is_ok_and(|stated| stated == columns(&record)));
            let found = verifier
                .entry(&seal, body)
                .err()
                .or((!agrees).then_some(Break::Changed(seal.index)));
            report.breaks.extend(found.filter(|_| report.breaks.len() < 100));
            report.entries += 1;
        }
        match anchor(&snapshot, "end")? {
            Some(end) => report.breaks.extend(verifier.finish(&end).err()),
            None => report.breaks.extend((!is_unused(&snapshot)?).then_some(Break::Anchor)),
        }
        Ok(report)
    }

    /// The latest change of each site that has been heard under supervision.
    pub fn paths(&self) -> Result<Vec<Supervision>, Error> {
        let mut statement = self.connection.prepare("SELECT body FROM paths")?;
        let bodies = statement.query_map([], |row| row.get::<_, Vec<u8>>(0))?;
        let change = |body: rusqlite::Result<Vec<u8>>| match Record::from_bytes(&body?)
            .map_err(Error::store)?
            .body
        {
            Body::Supervision(change) => Ok(change),
            _ => Err(Error::store("a site's state is damaged")),
        };
        bodies.map(change).collect()
    }

    /// How many records wait for the centre.
    pub fn backlog(&self) -> Result<u64, Error> {
        Ok(self.connection.query_row(
            "SELECT count(*) FROM log WHERE fate = 'waiting'",
            [],
            |row| row.get(0),
        )?)
    }
}
