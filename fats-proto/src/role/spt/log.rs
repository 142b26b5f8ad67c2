//! The SPT's event log (5.2.1.12): a ring of chained entries.

use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use serde::{Deserialize, Serialize};

use super::storage::{self, Slot};
use crate::Utc;
use crate::named::named_enum;
use crate::role::chain::{Anchor, Break, Chain, Seal};
use crate::stored;

/// 5.2.1.12.5.
const MERGE_WINDOW: Duration = Duration::from_secs(12 * 3600);

named_enum! {
    /// The 14 kinds of table 2, in its order, and then the SPT's own.
    #[non_exhaustive]
    pub enum LogKind {
        /// A message from the panel or an input. The subject is its serial.
        Message = "message",
        /// A receiver acknowledged the message with this serial.
        Acknowledged = "acknowledged",
        /// The message with this serial timed out or was refused.
        NotAcknowledged = "not-acknowledged",
        /// Mains power.
        Mains = "mains",
        /// Standby power.
        Battery = "battery",
        /// The link to the panel.
        PanelLink = "panel-link",
        /// A path: 0 is the primary and 1 the backup.
        Path = "path",
        /// All paths, or a transmission that took too long.
        Block = "block",
        /// The network interface of a path.
        Interface = "interface",
        /// The site data, whose new version is the subject, or the users.
        Configuration = "configuration",
        /// Power-up or reset.
        Start = "start",
        /// The software changed.
        Software = "software",
        /// A user set the clock.
        Clock = "clock",
        /// A login, whose level is the subject; 0 is a failure.
        Access = "access",
        /// A fault in the SPT itself.
        Equipment = "equipment",
        /// The receiver with this index was commissioned.
        Commissioned = "commissioned",
    }
}

/// One entry of the log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// When it happened.
    pub time: Utc,
    /// What happened.
    pub kind: LogKind,
    /// For a fault, whether it began or ended. Otherwise true.
    pub active: bool,
    /// A number that the kind explains.
    pub subject: u32,
    /// The user who acted, or the start of a message's data.
    pub text: String,
    /// Of identical entries in a row, the first and the last are kept. The last counts them all.
    pub count: u32,
}

impl LogEntry {
    fn repeats(&self, other: &Self) -> bool {
        (self.kind, self.active, self.subject, &self.text)
            == (other.kind, other.active, other.subject, &other.text)
    }
}

/// A log as it was read back.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogReport {
    /// The entries that can be read, oldest first.
    pub entries: Vec<LogEntry>,
    /// The first sign of an edit or a deletion.
    pub first_break: Option<Break>,
}

/// An encoded entry with its seal.
pub(super) type Sealed = (Seal, Vec<u8>);

/// The newest stored entry, and when its run of identical entries began.
struct Run {
    entry: LogEntry,
    seal: Seal,
    began: Utc,
}

pub(super) struct Log {
    chain: Chain,
    capacity: u16,
    /// Sealed only when they are written, so that the chain has no gaps if some must be dropped.
    unwritten: VecDeque<LogEntry>,
    max_unwritten: usize,
    run: Option<Run>,
    /// An entry to put back, whose slot a power cut has spoilt.
    repair: Option<Sealed>,
}

impl Log {
    pub(super) fn new(
        chain: Chain,
        capacity: u16,
        max_unwritten: usize,
        repair: Option<Sealed>,
    ) -> Self {
        Self { chain, capacity, unwritten: VecDeque::new(), max_unwritten, run: None, repair }
    }

    pub(super) fn push(&mut self, entry: LogEntry) {
        if self.unwritten.len() < self.max_unwritten {
            self.unwritten.push_back(entry);
        }
    }

    pub(super) fn end(&self) -> Anchor {
        self.chain.end()
    }

    /// The newest entry, if the next one may be merged into it.
    pub(super) fn tail(&self) -> Option<Sealed> {
        let run = self.run.as_ref().filter(|run| run.entry.count > 1)?;
        Some((run.seal, stored::encode(&run.entry)))
    }

    pub(super) fn next_write(&mut self) -> Option<(Slot, Vec<u8>)> {
        let sealed = self.repair.take().or_else(|| self.seal_next())?;
        Some((Slot::log((sealed.0.index % self.slots()) as u16), storage::pack(&sealed)))
    }

    fn seal_next(&mut self) -> Option<Sealed> {
        let mut entry = self.unwritten.pop_front()?;
        let run = self
            .run
            .take()
            .filter(|run| entry.repeats(&run.entry) && entry.time - run.began < MERGE_WINDOW);
        entry.count = run.as_ref().map_or(1, |run| run.entry.count.saturating_add(1));
        let body = stored::encode(&entry);
        let seal = match &run {
            Some(run) if run.entry.count > 1 => self.chain.amend(&run.seal, &body),
            _ => self.chain.append(&body),
        };
        self.run = Some(Run { began: run.map_or(entry.time, |run| run.began), entry, seal });
        Some((seal, body))
    }

    /// One more than the capacity, so that a write that is cut short spoils only an expired entry.
    fn slots(&self) -> u64 {
        u64::from(self.capacity) + 1
    }

    pub(super) fn read<B: AsRef<[u8]>>(
        &self,
        records: impl IntoIterator<Item = (Slot, B)>,
        end: &Anchor,
    ) -> LogReport {
        let unpacked = records.into_iter().filter(|(slot, _)| slot.is_log());
        let mut sealed: Vec<Sealed> =
            unpacked.filter_map(|(_, bytes)| storage::unpack(bytes.as_ref()).ok()).collect();
        sealed.sort_by_key(|(seal, _)| seal.index);
        let newest = sealed.last().map_or(0, |(seal, _)| seal.index.saturating_add(1));
        let first = newest.saturating_sub(self.capacity.into());
        let (mut verifier, mut report) = (self.chain.verifier(first), LogReport::default());
        for (seal, body) in sealed.iter().filter(|(seal, _)| seal.index >= first) {
            report.first_break = report.first_break.or(verifier.entry(seal, body).err());
            report.entries.extend(stored::decode(body).ok());
        }
        report.first_break = report.first_break.or(verifier.finish(end).err());
        report
    }
}
