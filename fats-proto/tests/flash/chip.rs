//! A NOR chip in RAM that records every step, and what a power cut can leave of one.

use std::cell::RefCell;
use std::rc::Rc;

use fats_proto::flash::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// Small, so that a short run goes round the pages several times.
pub(crate) const PAGE_LEN: u32 = 2176;

#[derive(Debug, Clone)]
pub(crate) enum Step {
    Write(usize, Vec<u8>),
    Erase(usize),
}

/// How far a step got.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Cut {
    /// Only its first half happened.
    FirstHalf,
    /// Only its second half happened.
    SecondHalf,
    /// Random bits have changed. An erase programs before it erases, so its bits can go either way.
    SomeBits,
    /// The same, but its first and last word are untouched.
    Middle,
    /// It was complete, but nobody was told.
    After,
}

impl Cut {
    pub(crate) const ALL: [Self; 5] =
        [Self::FirstHalf, Self::SecondHalf, Self::SomeBits, Self::Middle, Self::After];
}

impl Step {
    pub(crate) fn apply(&self, image: &mut [u8], cut: Cut) {
        let (at, goal) = match self {
            Self::Write(at, bytes) => (*at, bytes.clone()),
            Self::Erase(at) => (*at, vec![0xFF; PAGE_LEN as usize]),
        };
        let (len, mut rng) = (goal.len(), ChaCha8Rng::seed_from_u64(at as u64));
        let (range, is_noisy) = match cut {
            Cut::FirstHalf => (0..len / 2, false),
            Cut::SecondHalf => (len / 2..len, false),
            Cut::SomeBits => (0..len, true),
            Cut::Middle => (4..len - 4, true),
            Cut::After => (0..len, false),
        };
        for offset in range {
            let noise = if is_noisy { rng.next_u32() as u8 } else { 0 };
            match self {
                Self::Write(..) => image[at + offset] &= goal[offset] | noise,
                Self::Erase(_) => image[at + offset] = !noise,
            }
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Cells {
    pub(crate) image: Vec<u8>,
    pub(crate) steps: Vec<Step>,
    /// The step with this number is cut short and returns an error.
    pub(crate) fails_at: Option<usize>,
    /// Whether a word was written that was not blank.
    pub(crate) wrote_twice: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Chip(pub(crate) Rc<RefCell<Cells>>);

impl Chip {
    pub(crate) fn new(image: Vec<u8>) -> Self {
        Self(Rc::new(RefCell::new(Cells { image, ..Cells::default() })))
    }

    pub(crate) fn blank(pages: u32) -> Self {
        Self::new(vec![0xFF; (pages * PAGE_LEN) as usize])
    }

    pub(crate) fn image(&self) -> Vec<u8> {
        self.0.borrow().image.clone()
    }

    pub(crate) fn steps(&self) -> Vec<Step> {
        self.0.borrow().steps.clone()
    }

    pub(crate) fn step_count(&self) -> usize {
        self.0.borrow().steps.len()
    }

    fn take(&self, step: Step) -> Result<(), NorFlashErrorKind> {
        let cells = &mut *self.0.borrow_mut();
        let fails = cells.fails_at == Some(cells.steps.len());
        step.apply(&mut cells.image, if fails { Cut::SomeBits } else { Cut::After });
        cells.steps.push(step);
        if fails { Err(NorFlashErrorKind::Other) } else { Ok(()) }
    }
}

impl ErrorType for Chip {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Chip {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.0.borrow().image[at as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.borrow().image.len()
    }
}

impl NorFlash for Chip {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = PAGE_LEN as usize;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        assert_eq!((from % PAGE_LEN, to - from), (0, PAGE_LEN));
        self.take(Step::Erase(from as usize))
    }

    async fn write(&mut self, at: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        assert_eq!((at % 4, bytes.len() % 4), (0, 0));
        if bytes.is_empty() {
            return Ok(());
        }
        let is_blank =
            self.0.borrow().image[at as usize..][..bytes.len()].iter().all(|&b| b == 0xFF);
        self.0.borrow_mut().wrote_twice |= !is_blank;
        self.take(Step::Write(at as usize, bytes.into()))
    }
}
