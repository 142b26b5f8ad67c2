//! Error codes, their messages, and the wall that panics stop at.

use core::ffi::{CStr, c_char};
use core::fmt::Display;

/// How a call ended. Errors are negative.
#[repr(i32)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FatsStatus {
    /// It was done.
    Ok = 0,
    /// A `poll` function has nothing to give.
    Empty = 1,
    /// A pointer is null.
    Null = -1,
    /// A buffer is too small, and its `len` says what is needed. Nothing is lost: call again.
    BufferTooSmall = -2,
    /// An argument is malformed or out of range.
    Argument = -3,
    /// The settings cannot work, or cannot meet the category.
    Config = -4,
    /// The queue has no room for the message. Report it again later.
    QueueFull = -5,
    /// The SPT cannot send such a message, or is not in service.
    Refused = -6,
    /// Stored bytes are damaged, or come from a newer version.
    Stored = -7,
    /// The input is not a valid frame or datagram.
    Decode = -8,
    /// The random source failed, or the library has a bug. The handle can only be freed.
    Panic = -9,
}

const MESSAGES: [(FatsStatus, &CStr); 11] = [
    (FatsStatus::Ok, c"done"),
    (FatsStatus::Empty, c"there is nothing to give"),
    (FatsStatus::Null, c"a pointer is null"),
    (FatsStatus::BufferTooSmall, c"a buffer is too small: its len says what is needed"),
    (FatsStatus::Argument, c"an argument is malformed or out of range"),
    (FatsStatus::Config, c"the settings cannot work"),
    (FatsStatus::QueueFull, c"the queue is full"),
    (FatsStatus::Refused, c"the message was refused"),
    (FatsStatus::Stored, c"stored bytes cannot be read"),
    (FatsStatus::Decode, c"the input cannot be decoded"),
    (FatsStatus::Panic, c"the random source or the library failed: free the handle"),
];

pub(crate) type Outcome<T = ()> = Result<T, FatsStatus>;

#[cfg(feature = "std")]
thread_local! {
    static LAST_ERROR: core::cell::RefCell<alloc::ffi::CString> = Default::default();
}

/// What a FatsStatus means. The text is never null, and lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn fats_status_message(status: i32) -> *const c_char {
    let found = MESSAGES.iter().find(|(known, _)| *known as i32 == status);
    found.map_or(c"unknown status", |(_, message)| message).as_ptr()
}

/// What was wrong in this thread's last call that failed. The text is never null, holds no key, and
/// lasts until the next call that fails.
#[cfg(feature = "std")]
#[unsafe(no_mangle)]
pub extern "C" fn fats_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn fats_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

impl FatsStatus {
    /// Keeps the reason for [`fats_last_error`].
    #[cfg(feature = "std")]
    pub(crate) fn because(self, reason: impl Display) -> Self {
        let text = alloc::ffi::CString::new(reason.to_string().replace('\0', " "));
        let _ = LAST_ERROR.try_with(|last| last.replace(text.unwrap_or_default()));
        self
    }

    #[cfg(not(feature = "std"))]
    pub(crate) fn because(self, _: impl Display) -> Self {
        self
    }
}

/// Runs the body of an exported function.
pub(crate) fn guard(body: impl FnOnce() -> Outcome) -> FatsStatus {
    #[cfg(feature = "std")]
    let body = || {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(body)).unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied());
            Err(FatsStatus::Panic.because(text.unwrap_or("the library has a bug")))
        })
    };
    body().err().unwrap_or(FatsStatus::Ok)
}

/// What a handle holds. A panic may leave it half changed, so it is not used after one.
#[derive(Debug)]
pub(crate) struct Guarded<T> {
    value: T,
    is_broken: bool,
}

impl<T> Guarded<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value, is_broken: false }
    }

    pub(crate) fn with(
        this: Option<&mut Self>,
        body: impl FnOnce(&mut T) -> Outcome,
    ) -> FatsStatus {
        guard(|| {
            let this = required(this, "the handle")?;
            if core::mem::replace(&mut this.is_broken, true) {
                return Err(FatsStatus::Panic.because("an earlier call broke this handle: free it"));
            }
            let outcome = body(&mut this.value);
            this.is_broken = false;
            outcome
        })
    }
}

pub(crate) fn required<T>(pointer: Option<T>, name: &str) -> Outcome<T> {
    pointer.ok_or_else(|| FatsStatus::Null.because(format_args!("{name} is null")))
}

pub(crate) fn valid<T>(parsed: Result<T, impl Display>, name: &str) -> Outcome<T> {
    parsed.map_err(|error| FatsStatus::Argument.because(format_args!("{name}: {error}")))
}
