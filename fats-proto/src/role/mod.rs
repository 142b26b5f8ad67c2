//! The top floor: the transmitter, the receiver and the centre. They know no byte layouts.
//!
//! Clause numbers are those of TCVN 14538:2025; `V n` is a requirement of the ECA Vaud directive.

pub mod access;
mod category;
#[cfg(all(feature = "rct", feature = "dc09", feature = "ts50136"))]
pub mod centre;
pub mod chain;
pub mod performance;
#[cfg(all(feature = "rct", feature = "dc09", feature = "ts50136"))]
pub mod rct;
#[cfg(feature = "spt")]
pub mod spt;
#[cfg(all(feature = "rct", feature = "dc09", feature = "ts50136"))]
pub mod surgard;
mod watch;

pub use category::{Category, ConfigError, Shortfall};

use crate::named::named_enum;

named_enum! {
    /// When a message is acknowledged to whoever sent it (5.3.9).
    #[derive(Default)]
    pub enum AckMode {
        /// As soon as it is durable here.
        #[default]
        StoreAndForward = "store-and-forward",
        /// Only once the next party has acknowledged it.
        PassThrough = "pass-through",
    }
}

/// Numbers the writes of one machine, in the order in which they must be applied.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WriteId(pub u64);

impl WriteId {
    fn advance(&mut self) -> Self {
        self.0 += 1;
        *self
    }
}
