//! What an SPT keeps in non-volatile memory: small records, each in a numbered slot.
//!
//! A power cut may spoil the slot that is being written, and no other. So every record has a CRC,
//! and those that are rewritten take turns in two slots.

use alloc::vec::Vec;

use crc::{CRC_32_ISCSI, Crc, NoTable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::indications::Standing;
use super::log::Sealed;
use super::queue::Queued;
use crate::role::WriteId;
use crate::role::access::Access;
use crate::role::chain::{Anchor, Seal};
use crate::{StoredError, Utc, stored};

const CRC: Crc<u32, NoTable> = Crc::<u32, NoTable>::new(&CRC_32_ISCSI);

const FIRST_MASTER: u16 = 0x0010;
const SECOND_MASTER: u16 = FIRST_MASTER + 1;
const FIRST_QUEUE: u16 = 0x1000;
const FIRST_LOG: u16 = 0x4000;

/// The key under which a record is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u16);

impl Slot {
    /// Whether it holds a log entry.
    pub fn is_log(self) -> bool {
        self.0 >= FIRST_LOG
    }

    /// Whether it holds a queued message.
    pub fn is_queue(self) -> bool {
        (FIRST_QUEUE..FIRST_LOG).contains(&self.0)
    }

    pub(super) fn master(receiver: usize) -> Self {
        Self(FIRST_MASTER + receiver as u16)
    }

    pub(super) fn queue(place: u16) -> Self {
        Self(FIRST_QUEUE + place)
    }

    pub(super) fn log(place: u16) -> Self {
        Self(FIRST_LOG + place)
    }
}

/// A change to one slot. `Debug` hides the bytes, which may hold a key.
#[derive(Clone, PartialEq, Eq)]
pub struct Write {
    pub(super) id: WriteId,
    pub(super) slot: Slot,
    pub(super) bytes: Option<Zeroizing<Vec<u8>>>,
}

impl Write {
    /// The most bytes in a record.
    pub const MAX_LEN: usize = 2048;

    /// What to pass to [`Spt::handle_stored`](super::Spt::handle_stored).
    pub fn id(&self) -> WriteId {
        self.id
    }

    /// The slot.
    pub fn slot(&self) -> Slot {
        self.slot
    }

    /// The slot's new content, or `None` to empty it.
    pub fn bytes(&self) -> Option<&[u8]> {
        self.bytes.as_deref().map(Vec::as_slice)
    }
}

impl core::fmt::Debug for Write {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(
            f,
            "Write({}, {:?}, {:?} bytes)",
            self.id.0,
            self.slot,
            self.bytes().map(<[u8]>::len)
        )
    }
}

pub(super) fn pack<T: Serialize>(value: &T) -> Vec<u8> {
    let mut bytes = stored::encode(value);
    bytes.extend_from_slice(&CRC.checksum(&bytes).to_be_bytes());
    bytes
}

pub(super) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, StoredError> {
    match bytes.split_last_chunk() {
        Some((body, crc)) if CRC.checksum(body) == u32::from_be_bytes(*crc) => stored::decode(body),
        _ => Err(StoredError::Damaged),
    }
}

/// The records that are rewritten. Each has the two slots from twice its number on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Single {
    State,
    Access,
    SiteData,
}

/// A rewritten record's generation, which chooses its slot.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Turn {
    generation: u32,
    pub(super) is_dirty: bool,
}

impl Turn {
    pub(super) fn slot(&self, single: Single) -> Slot {
        Slot(2 * single as u16 + (self.generation % 2) as u16)
    }

    pub(super) fn current<T: Serialize>(&self, value: &T) -> Vec<u8> {
        pack(&(self.generation, value))
    }

    pub(super) fn next<T: Serialize>(&mut self, single: Single, value: &T) -> (Slot, Vec<u8>) {
        *self = Self { generation: self.generation.wrapping_add(1), is_dirty: false };
        (self.slot(single), self.current(value))
    }

    fn load<T: DeserializeOwned>(
        &mut self,
        newest: &mut Option<T>,
        bytes: &[u8],
    ) -> Result<(), StoredError> {
        // The next turn writes over the spoilt copy.
        let (generation, value) =
            unpack::<(u32, T)>(bytes).inspect_err(|_| self.is_dirty = true)?;
        if newest.is_none() || generation > self.generation {
            (self.generation, *newest) = (generation, Some(value));
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct State {
    pub(super) next_serial: u32,
    pub(super) last_stamp: Utc,
    pub(super) signals: u64,
    pub(super) standing: Standing,
    pub(super) log_end: Anchor,
    /// A copy of the newest log entry while merging rewrites it, as a cut may spoil its slot.
    pub(super) log_tail: Option<Sealed>,
}

/// A vendor's own settings for the site (5.2.1.11).
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SiteData {
    pub(super) version: u32,
    pub(super) bytes: Vec<u8>,
    crc: u32,
}

impl SiteData {
    /// The most bytes that it can hold.
    pub const MAX_LEN: usize = 1024;

    pub(super) fn new(version: u32, bytes: &[u8]) -> Self {
        Self { version, bytes: bytes.into(), crc: CRC.checksum(bytes) }
    }

    /// Counts the changes, from 1.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The settings.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn is_intact(&self) -> bool {
        CRC.checksum(&self.bytes) == self.crc
    }
}

impl core::fmt::Debug for SiteData {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "SiteData(version {}, {} bytes)", self.version, self.bytes.len())
    }
}

/// What an SPT finds in its storage when it starts. Load every slot, in any order.
#[derive(Default)]
pub struct Recovery {
    pub(super) turns: [Turn; 3],
    pub(super) state: Option<State>,
    pub(super) access: Option<Access>,
    pub(super) site_data: Option<SiteData>,
    /// For each receiver, the handle of the secret and the master set that it gave.
    pub(super) masters: [Option<(u32, Zeroizing<Vec<u8>>)>; 2],
    pub(super) queue: Vec<(u16, Queued)>,
    /// The places in the queue whose records are damaged.
    pub(super) torn: Vec<u16>,
    pub(super) newest_entry: Option<Seal>,
    pub(super) damaged: u16,
}

impl Recovery {
    /// Empty storage.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes one slot. A damaged record is skipped, and the SPT reports it once it runs. It then
    /// erases a damaged message, and writes over a damaged copy of its state, users or site data.
    ///
    /// # Errors
    ///
    /// The record comes from a newer version. Do not start then: the SPT would write over it.
    pub fn load(&mut self, slot: Slot, bytes: &[u8]) -> Result<(), StoredError> {
        let [state, access, site_data] = &mut self.turns;
        let loaded = match slot.0 {
            0 | 1 => state.load(&mut self.state, bytes),
            2 | 3 => access.load(&mut self.access, bytes),
            4 | 5 => site_data.load(&mut self.site_data, bytes),
            FIRST_MASTER | SECOND_MASTER => unpack(bytes).map(|(secret, set)| {
                self.masters[usize::from(slot.0 - FIRST_MASTER)] =
                    Some((secret, Zeroizing::new(set)));
            }),
            FIRST_QUEUE..FIRST_LOG => {
                let (place, queued) = (slot.0 - FIRST_QUEUE, unpack(bytes));
                if matches!(queued, Err(StoredError::Damaged)) {
                    self.torn.push(place);
                }
                queued.map(|queued| self.queue.push((place, queued)))
            }
            FIRST_LOG.. => unpack::<Sealed>(bytes).map(|(seal, _)| {
                self.newest_entry =
                    self.newest_entry.filter(|newest| newest.index > seal.index).or(Some(seal));
            }),
            _ => Ok(()),
        };
        match loaded {
            Err(StoredError::Damaged) => self.damaged = self.damaged.saturating_add(1),
            other => return other,
        }
        Ok(())
    }
}

impl core::fmt::Debug for Recovery {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Recovery").field("queued", &self.queue.len()).finish_non_exhaustive()
    }
}
