//! The caller's random source.

use core::convert::Infallible;
use core::ffi::c_void;

use fats_proto::rand_core::{TryCryptoRng, TryRng, utils};

use crate::status::{Outcome, required};

/// A source of random bytes that are good enough for keys. It must outlast the handle that uses it.
#[repr(C)]
#[derive(Debug, Clone, Copy)]
pub struct FatsRandom {
    /// Fills `len` bytes, and returns whether it could. It must not call this library.
    pub fill:
        Option<unsafe extern "C" fn(context: *mut c_void, bytes: *mut u8, len: usize) -> bool>,
    /// Passed to `fill`. It may be null.
    pub context: *mut c_void,
}

pub(crate) struct Random {
    fill: unsafe extern "C" fn(*mut c_void, *mut u8, usize) -> bool,
    context: *mut c_void,
}

// SAFETY: it is used only within calls on its handle, on whichever thread the caller makes them.
unsafe impl Send for Random {}

impl Random {
    pub(crate) fn new(source: FatsRandom) -> Outcome<Self> {
        required(source.fill, "the random source")
            .map(|fill| Self { fill, context: source.context })
    }
}

impl TryRng for Random {
    type Error = Infallible;

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        // SAFETY: only C makes a source, and promises that `fill` takes its context.
        let is_filled = unsafe { (self.fill)(self.context, bytes.as_mut_ptr(), bytes.len()) };
        // A key must not be made from whatever the bytes held, and the machines cannot be told.
        assert!(is_filled, "the random source failed");
        Ok(())
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }
}

impl TryCryptoRng for Random {}
