//! Erases that a power cut cannot leave half done.
//!
//! A page whose erase was cut short can hold anything. `sequential-storage` judges a page by its first
//! and last word, so it could take such a page for a good one and discard the copies of its items.
//! One page therefore lists the erases. An entry has two halves: the page's number, written before
//! the erase, and zeros, written after it. If the last entry lacks its zeros, the erase is repeated.

use super::MAX_WORD_LEN;
use super::nor_flash::{ErrorType, NorFlash, ReadNorFlash};

/// A page's number and its complement.
const NUMBER_LEN: usize = 4;

#[repr(align(4))]
struct Half([u8; MAX_WORD_LEN]);

pub(super) struct AtomicErase<F> {
    flash: F,
    /// The address of the page with the list.
    list: u32,
    may_be_unfinished: bool,
}

impl<F: NorFlash> AtomicErase<F> {
    const PAGE_LEN: u32 = F::ERASE_SIZE as u32;
    const HALF_LEN: usize =
        NUMBER_LEN.next_multiple_of(F::WRITE_SIZE).next_multiple_of(F::READ_SIZE);
    const HALF: u32 = Self::HALF_LEN as u32;

    pub(super) fn new(flash: F, list: u32) -> Self {
        Self { flash, list, may_be_unfinished: true }
    }

    /// Repeats an erase that was cut short. Call it before anything is read.
    pub(super) async fn finish(&mut self) -> Result<(), F::Error> {
        if self.may_be_unfinished {
            if let (end, Some(page)) = self.last_entry().await? {
                self.erase_listed(page, end - Self::HALF).await?;
            }
            self.may_be_unfinished = false;
        }
        Ok(())
    }

    /// Where the list ends, and the page of its last entry if that is unfinished.
    async fn last_entry(&mut self) -> Result<(u32, Option<u16>), F::Error> {
        let (mut end, mut half) = (self.list + Self::PAGE_LEN, Half([0; MAX_WORD_LEN]));
        while end > self.list {
            self.flash.read(end - Self::HALF, &mut half.0[..Self::HALF_LEN]).await?;
            if half.0[..Self::HALF_LEN].iter().any(|&byte| byte != 0xFF) {
                break;
            }
            end -= Self::HALF;
        }
        if (end - self.list).is_multiple_of(2 * Self::HALF) {
            return Ok((end, None));
        }
        // A number that was cut short does not match its complement, and its erase never began.
        let [low, high, not_low, not_high, ..] = half.0;
        let is_whole = [low, high] == [!not_low, !not_high];
        Ok((end + Self::HALF, is_whole.then_some(u16::from_le_bytes([low, high]))))
    }

    async fn erase_listed(&mut self, page: u16, second_half: u32) -> Result<(), F::Error> {
        let from = u32::from(page) * Self::PAGE_LEN;
        self.flash.erase(from, from + Self::PAGE_LEN).await?;
        self.write_half(second_half, 0).await
    }

    async fn write_half(&mut self, at: u32, value: u32) -> Result<(), F::Error> {
        let mut half = Half([0; MAX_WORD_LEN]);
        half.0[..NUMBER_LEN].copy_from_slice(&value.to_le_bytes());
        self.flash.write(at, &half.0[..Self::HALF_LEN]).await
    }
}

impl<F: NorFlash> ErrorType for AtomicErase<F> {
    type Error = F::Error;
}

impl<F: NorFlash> ReadNorFlash for AtomicErase<F> {
    const READ_SIZE: usize = F::READ_SIZE;

    fn read(&mut self, at: u32, bytes: &mut [u8]) -> impl Future<Output = Result<(), F::Error>> {
        self.flash.read(at, bytes)
    }

    /// The list numbers pages with 16 bits.
    fn capacity(&self) -> usize {
        self.flash.capacity().min(F::ERASE_SIZE.saturating_mul(1 << 16))
    }
}

impl<F: NorFlash> NorFlash for AtomicErase<F> {
    const WRITE_SIZE: usize = F::WRITE_SIZE;
    const ERASE_SIZE: usize = F::ERASE_SIZE;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), F::Error> {
        for page in from / Self::PAGE_LEN..to / Self::PAGE_LEN {
            let (mut end, _) = self.last_entry().await?;
            if end == self.list + Self::PAGE_LEN {
                self.flash.erase(self.list, end).await?;
                end = self.list;
            }
            self.may_be_unfinished = true;
            self.write_half(end, page | !page << 16).await?;
            self.erase_listed(page as u16, end + Self::HALF).await?;
            self.may_be_unfinished = false;
        }
        Ok(())
    }

    fn write(&mut self, at: u32, bytes: &[u8]) -> impl Future<Output = Result<(), F::Error>> {
        self.flash.write(at, bytes)
    }
}
