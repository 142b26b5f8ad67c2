//! Reading and writing the caller's memory. Every raw pointer is followed here.

use core::ffi::{CStr, c_char};
use core::mem::MaybeUninit;
use core::{ptr, slice};

use crate::status::{FatsStatus, Outcome, required, valid};

/// Memory of the caller's that a call fills. No zero byte is added, not even to text.
#[repr(C)]
#[derive(Debug)]
pub struct FatsBuffer {
    /// The memory. It may be null if `capacity` is 0.
    pub data: *mut u8,
    /// Its size.
    pub capacity: usize,
    /// Set by the call: how many bytes it wrote, or how many it needs.
    pub len: usize,
}

impl FatsBuffer {
    pub(crate) fn reserve(&mut self, len: usize) -> Outcome {
        if self.data.is_null() && self.capacity > 0 {
            return required(None, "the buffer's data");
        }
        self.len = len;
        if len > self.capacity {
            let reason = format_args!("the buffer has {} bytes, but needs {len}", self.capacity);
            return Err(FatsStatus::BufferTooSmall.because(reason));
        }
        Ok(())
    }

    pub(crate) fn fill(&mut self, bytes: &[u8]) -> Outcome {
        self.reserve(bytes.len())?;
        // SAFETY: only C makes a buffer, and promises that `data` has `capacity` bytes.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), self.data, bytes.len()) };
        Ok(())
    }
}

/// Offers the next item, and keeps it for the next call unless `deliver` succeeds.
pub(crate) fn offer<T>(
    held: &mut Option<T>,
    next: impl FnOnce() -> Option<T>,
    deliver: impl FnOnce(&T) -> Outcome,
) -> Outcome {
    *held = held.take().or_else(next);
    deliver(held.as_ref().ok_or(FatsStatus::Empty)?)?;
    *held = None;
    Ok(())
}

/// `data` is null, or points to `len` bytes.
pub(crate) unsafe fn bytes<'a>(data: *const u8, len: usize) -> Outcome<&'a [u8]> {
    if len == 0 {
        return Ok(&[]);
    }
    required((!data.is_null()).then_some(()), "the data")?;
    valid(isize::try_from(len), "the length")?;
    // SAFETY: the caller promises it.
    Ok(unsafe { slice::from_raw_parts(data, len) })
}

/// Text that ends with a zero byte, or null.
#[repr(transparent)]
#[derive(Debug, Clone, Copy)]
pub struct FatsText(*const c_char);

impl FatsText {
    pub(crate) fn optional<T, E: core::fmt::Display>(
        self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Outcome<Option<T>> {
        if self.0.is_null() {
            return Ok(None);
        }
        // SAFETY: only C makes one, and promises that it is text for as long as the call lasts.
        let text = valid(unsafe { CStr::from_ptr(self.0) }.to_str(), name)?;
        valid(parse(text), name).map(Some)
    }

    pub(crate) fn required<T, E: core::fmt::Display>(
        self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Outcome<T> {
        required(self.optional(name, parse)?, name)
    }

    pub(crate) fn named<T>(self, name: &str, find: fn(&str) -> Option<T>) -> Outcome<Option<T>> {
        self.optional(name, |text| find(text).ok_or("no such name"))
    }
}

/// A struct that begins with its size, and in which zeros are valid. A later version that adds a
/// field must accept the sizes of the earlier ones.
pub(crate) unsafe trait Growable: Sized {}

/// How many bytes the caller's struct has beyond ours. `pointer` is null, or points to such a struct.
unsafe fn surplus<T: Growable>(pointer: *const T, name: &str) -> Outcome<usize> {
    // SAFETY: the struct begins with its size.
    let size = *required(unsafe { pointer.cast::<usize>().as_ref() }, name)?;
    let surplus = size.checked_sub(size_of::<T>()).filter(|&surplus| surplus <= 4096);
    valid(surplus.ok_or("set its `size` to its sizeof"), name)
}

/// Borrows the caller's settings. Those of a newer version are refused unless they are defaults.
pub(crate) unsafe fn settings<'a, T: Growable>(pointer: *const T, name: &str) -> Outcome<&'a T> {
    // SAFETY: the size covers a `T` and the surplus after it.
    let (known, newer) = unsafe {
        let surplus = surplus(pointer, name)?;
        (&*pointer, bytes(pointer.add(1).cast(), surplus)?)
    };
    let is_understood = newer.iter().all(|&byte| byte == 0);
    valid(is_understood.then_some(known).ok_or("it needs a newer version of the library"), name)
}

/// A struct of the caller's that a call fills.
pub(crate) struct Output<'a, T>(&'a mut MaybeUninit<T>, usize);

impl<T: Growable> Output<'_, T> {
    /// `pointer` is null, or points to a struct whose size is set.
    pub(crate) unsafe fn new(pointer: *mut T, name: &str) -> Outcome<Self> {
        // SAFETY: the size covers a `T`.
        unsafe {
            surplus(pointer, name).map(|more| Self(&mut *pointer.cast(), size_of::<T>() + more))
        }
    }

    /// Clears the fields that this version knows, and gives them to be set.
    pub(crate) fn cleared(&mut self) -> &mut T {
        *self.0 = MaybeUninit::zeroed();
        // SAFETY: the struct begins with its size, and zeros are valid in the rest.
        unsafe {
            self.0.as_mut_ptr().cast::<usize>().write(self.1);
            self.0.assume_init_mut()
        }
    }
}

/// Copies as much of `text` as leaves room for the zero byte that ends a cleared field.
pub(crate) fn set_text(field: &mut [c_char; 40], text: &str) {
    field[..39].iter_mut().zip(text.bytes()).for_each(|(to, from)| *to = from as c_char);
}
