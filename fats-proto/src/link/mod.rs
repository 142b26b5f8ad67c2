//! The middle floor: one conversation with one peer in one protocol.
//!
//! Both protocols offer [`TransmitLink`] and [`ReceiveLink`], so the roles are written once.

#[cfg(feature = "rct")]
mod ciphers;
#[cfg(feature = "dc09")]
pub mod dc09;
#[cfg(feature = "rct")]
mod receive;
mod rejection;
#[cfg(feature = "rct")]
mod repeats;
#[cfg(feature = "spt")]
mod transmit;
#[cfg(feature = "ts50136")]
pub mod ts50136;

use rand_core::CryptoRng;

#[cfg(feature = "rct")]
pub use receive::{Arrival, Inbound, Origin, ReceiveLink, Ticket};
pub use rejection::{Cause, Rejection};
#[cfg(feature = "rct")]
pub use repeats::Mark;
#[cfg(feature = "spt")]
pub use transmit::{Failure, LinkEvent, Outbound, Request, Transmit, TransmitLink, Unsendable};

use crate::Now;
use crate::named::named_enum;

named_enum! {
    /// A transmission protocol.
    #[non_exhaustive]
    pub enum Protocol {
        /// SIA DC-09.
        Dc09 = "dc09",
        /// CLC/TS 50136-9, as this project has reconstructed it.
        Ts50136 = "ts50136-9",
    }
}

named_enum! {
    /// One of a site's two transmission paths.
    pub enum Path {
        /// The path that normally carries messages.
        Primary = "primary",
        /// The other one.
        Backup = "backup",
    }
}

impl Path {
    /// The path that this one is not.
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::Primary => Self::Backup,
            Self::Backup => Self::Primary,
        }
    }
}

/// What a link borrows from its caller for one call.
#[non_exhaustive]
pub struct Context<'a> {
    /// The time.
    pub now: Now,
    /// The source of pads, keys and jitter.
    pub rng: &'a mut dyn CryptoRng,
}

impl<'a> Context<'a> {
    /// Pairs the time with a random source.
    pub fn new(now: Now, rng: &'a mut dyn CryptoRng) -> Self {
        Self { now, rng }
    }
}

impl core::fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Context").field("now", &self.now).finish_non_exhaustive()
    }
}
