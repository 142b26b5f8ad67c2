//! A transmitter's slots.

use std::path::Path;

use fats_proto::role::spt::{Slot, Write};
use rusqlite::{Connection, OptionalExtension, TransactionBehavior};

use crate::Error;

const SCHEMA: &str = "CREATE TABLE slots (slot INTEGER PRIMARY KEY, bytes BLOB NOT NULL);";

#[derive(Debug)]
pub(crate) struct Slots(Connection);

impl Slots {
    pub(crate) fn open(folder: &Path) -> Result<Self, Error> {
        super::open(folder, "spt.db", b"FATT", SCHEMA).map(Self)
    }

    pub(crate) fn all(&self) -> Result<Vec<(Slot, Vec<u8>)>, Error> {
        let mut statement = self.0.prepare("SELECT slot, bytes FROM slots")?;
        let rows = statement.query_map([], |row| Ok((Slot(row.get(0)?), row.get(1)?)))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    pub(crate) fn get(&self, slot: Slot) -> Result<Option<Vec<u8>>, Error> {
        Ok(self
            .0
            .query_row("SELECT bytes FROM slots WHERE slot = ?", [slot.0], |row| row.get(0))
            .optional()?)
    }

    pub(crate) fn apply(&mut self, writes: &[Write]) -> Result<(), Error> {
        let transaction = self.0.transaction_with_behavior(TransactionBehavior::Immediate)?;
        for write in writes {
            match write.bytes() {
                Some(bytes) => transaction
                    .prepare_cached("REPLACE INTO slots VALUES (?, ?)")?
                    .execute((write.slot().0, bytes))?,
                None => transaction
                    .prepare_cached("DELETE FROM slots WHERE slot = ?")?
                    .execute([write.slot().0])?,
            };
        }
        Ok(transaction.commit()?)
    }
}
