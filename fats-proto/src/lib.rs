//! Fire alarm transmission without I/O.
#![no_std]
// Helpers that several features share are unused in builds that leave some of them out.
#![cfg_attr(not(all(feature = "inspect", feature = "spt", feature = "rct")), allow(unused))]

extern crate alloc;

mod account;
pub mod event;
#[cfg(feature = "inspect")]
pub mod inspect;
pub mod link;
mod named;
mod queue;
pub mod role;
#[cfg(feature = "settings")]
pub mod settings;
mod stored;
mod time;
#[cfg(feature = "rct")]
mod wheel;
pub mod wire;

pub use account::{Account, AccountError};
pub use fats_crypto::{Cipher, Key, KeyError, KeySize};
pub use rand_core;
pub use stored::StoredError;
pub use time::{Calendar, Instant, Now, Utc};
