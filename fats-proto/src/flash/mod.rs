//! An SPT's queue, log, master sets and site data on NOR flash.
//!
//! The records are items of two `sequential-storage` maps, which spread the wear. No word is written
//! twice between erases in normal use. The log has a map of its own, because making room in a map
//! takes longer the more it holds, and an alarm must not wait for that.
//!
//! The methods are `async` because the flash traits are. With a blocking driver they never wait, and
//! the simplest `block_on` runs them.

mod erase;

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::ops::Range;

pub use embedded_storage_async::nor_flash;
use nor_flash::NorFlash;
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};
use zeroize::Zeroize;

use self::erase::AtomicErase;
use crate::StoredError;
use crate::role::spt::{Recovery, Slot, Write};

/// The widest word that `sequential-storage` supports.
const MAX_WORD_LEN: usize = 32;
/// The longest record and its slot number, in whole words.
const BUFFER_LEN: usize = Write::MAX_LEN + MAX_WORD_LEN;
/// A page holds the longest record, its header and the page's two marks.
const MIN_PAGE_LEN: usize = BUFFER_LEN + 3 * MAX_WORD_LEN;

type Map<'a, F> = MapStorage<u16, &'a mut AtomicErase<F>, Cache<Uncached, Uncached, Uncached, u16>>;

/// Why the flash store failed. `E` is the driver's error.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FlashError<E> {
    /// The ranges do not suit the flash.
    #[error("the ranges must be separate, whole pages of the flash: 3 or more, and 2 for the log")]
    Layout,
    /// The driver failed. The call can be repeated.
    #[error("the flash driver failed: {0:?}")]
    Driver(E),
    /// A range has no room for the record.
    #[error("the flash is full: give the store more pages, or the SPT a shorter queue or log")]
    Full,
    /// A range holds something other than a store, or is damaged beyond repair.
    #[error("the flash does not hold a store: erase its ranges before their first use")]
    Corrupted,
    /// A record comes from a newer version.
    #[error(transparent)]
    Stored(StoredError),
}

impl<E> From<sequential_storage::Error<E>> for FlashError<E> {
    fn from(error: sequential_storage::Error<E>) -> Self {
        match error {
            sequential_storage::Error::Storage { value, .. } => Self::Driver(value),
            sequential_storage::Error::FullStorage => Self::Full,
            _ => Self::Corrupted,
        }
    }
}

/// Some drivers need their data aligned in RAM too.
#[repr(align(4))]
struct Buffer([u8; BUFFER_LEN]);

/// An SPT's storage. The power may fail at any moment, also during a write or an erase.
///
/// It holds a buffer of 2 KiB, and records are stored in clear, master keys included.
pub struct FlashStore<F> {
    flash: AtomicErase<F>,
    records: Range<u32>,
    log: Range<u32>,
    buffer: Buffer,
}

impl<F: NorFlash> FlashStore<F> {
    /// A store that keeps the log in `log` and all else in `records`. Both are erased before their
    /// first use, and never change afterwards.
    ///
    /// A page has at least 2,176 bytes, or this does not compile. Let the driver of a flash with
    /// smaller ones erase several as one.
    pub fn new(
        flash: F,
        records: Range<u32>,
        log: Range<u32>,
    ) -> Result<Self, FlashError<F::Error>> {
        const { assert!(F::ERASE_SIZE >= MIN_PAGE_LEN, "a page must hold the longest record") };
        let are_separate = records.end <= log.start || log.end <= records.start;
        let flash = AtomicErase::new(flash, records.start);
        let records = records.start.saturating_add(F::ERASE_SIZE as u32)..records.end;
        let fits = |range: &Range<u32>| {
            range.start < range.end
                && range.end as usize <= nor_flash::ReadNorFlash::capacity(&flash)
                && MapConfig::<F>::try_new(range.clone()).is_ok()
        };
        if !(are_separate && fits(&records) && fits(&log)) {
            return Err(FlashError::Layout);
        }
        Ok(Self { flash, records, log, buffer: Buffer([0; BUFFER_LEN]) })
    }

    /// Reads everything that [`Spt::new`](crate::role::spt::Spt::new) needs.
    pub async fn recover(&mut self) -> Result<Recovery, FlashError<F::Error>> {
        let (mut recovery, mut slots, mut loaded) = (Recovery::new(), Vec::new(), Ok(()));
        // Only the newest log entry counts, so those that were replaced can be loaded too.
        self.scan(true, &mut |slot, bytes| loaded = loaded.and(recovery.load(slot, bytes))).await?;
        self.scan(false, &mut |slot, _| slots.extend((!slots.contains(&slot)).then_some(slot)))
            .await?;
        for slot in slots {
            if let Some(bytes) = self.read(slot).await? {
                loaded = loaded.and(recovery.load(slot, bytes));
            }
        }
        self.buffer.0.zeroize();
        loaded.map(|()| recovery).map_err(FlashError::Stored)
    }

    /// Makes one change durable.
    pub async fn apply(&mut self, write: &Write) -> Result<(), FlashError<F::Error>> {
        let (mut map, buffer) = self.open(write.slot().is_log()).await?;
        // No record is empty, so that marks an empty slot. Removing the item would write a word twice.
        let bytes = write.bytes().unwrap_or_default();
        let stored = map.store_item(buffer, &write.slot().0, &bytes).await;
        buffer.zeroize();
        Ok(stored?)
    }

    /// What a slot holds, for [`SptEvent::ReadBack`](crate::role::spt::SptEvent::ReadBack).
    pub async fn read(&mut self, slot: Slot) -> Result<Option<&[u8]>, FlashError<F::Error>> {
        let (mut map, buffer) = self.open(slot.is_log()).await?;
        Ok(map.fetch_item::<&[u8]>(buffer, &slot.0).await?.filter(|bytes| !bytes.is_empty()))
    }

    /// A copy of the log's slots, for [`Spt::read_log`](crate::role::spt::Spt::read_log).
    pub async fn log(&mut self) -> Result<BTreeMap<Slot, Vec<u8>>, FlashError<F::Error>> {
        let mut slots = BTreeMap::new();
        self.scan(true, &mut |slot, bytes| drop(slots.insert(slot, bytes.into()))).await?;
        Ok(slots)
    }

    /// Visits a map's items, oldest first, including those that later ones have replaced.
    async fn scan(
        &mut self,
        is_log: bool,
        visit: &mut dyn FnMut(Slot, &[u8]),
    ) -> Result<(), FlashError<F::Error>> {
        let (mut map, buffer) = self.open(is_log).await?;
        let mut items = map.fetch_all_items(buffer).await?;
        while let Some((slot, bytes)) = items.next::<&[u8]>(buffer).await? {
            visit(Slot(slot), bytes);
        }
        Ok(())
    }

    async fn open(
        &mut self,
        is_log: bool,
    ) -> Result<(Map<'_, F>, &mut [u8]), FlashError<F::Error>> {
        self.flash.finish().await.map_err(FlashError::Driver)?;
        let range = if is_log { &self.log } else { &self.records };
        let config = MapConfig::try_new(range.clone()).map_err(|_| FlashError::Layout)?;
        Ok((MapStorage::new(&mut self.flash, config, Cache::new_uncached()), &mut self.buffer.0))
    }
}

impl<F> core::fmt::Debug for FlashStore<F> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("FlashStore").finish_non_exhaustive()
    }
}
