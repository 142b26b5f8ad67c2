//! A NOR flash chip. It is a file on the host, so that it outlasts a power cut.

use core::ops::Range;

use fats_proto::flash::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use semihosting::fs::File;
use semihosting::io::{self, Read, Seek, SeekFrom, Write};

use crate::Stop;

const PAGE_LEN: u32 = 4096;
pub const RECORDS: Range<u32> = 0..8 * PAGE_LEN;
pub const LOG: Range<u32> = RECORDS.end..40 * PAGE_LEN;

type Outcome = Result<(), NorFlashErrorKind>;

pub struct Nor(File);

impl Nor {
    pub fn open() -> Result<Self, Stop> {
        File::options().read(true).write(true).open(c"flash").map(Self).map_err(|_| Stop::Board)
    }

    fn at(&mut self, offset: u32, act: impl FnOnce(&mut File) -> io::Result<()>) -> Outcome {
        let sought = self.0.seek(SeekFrom::Start(offset.into()));
        sought.and_then(|_| act(&mut self.0)).map_err(|_| NorFlashErrorKind::Other)
    }
}

impl ErrorType for Nor {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Nor {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Outcome {
        self.at(offset, |file| file.read_exact(bytes))
    }

    fn capacity(&self) -> usize {
        LOG.end as usize
    }
}

impl NorFlash for Nor {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = PAGE_LEN as usize;

    async fn erase(&mut self, from: u32, to: u32) -> Outcome {
        self.at(from, |file| (from / 32..to / 32).try_for_each(|_| file.write_all(&[0xFF; 32])))
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Outcome {
        self.at(offset, |file| file.write_all(bytes))
    }
}
