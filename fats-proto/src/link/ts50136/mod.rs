//! The CLC/TS 50136-9 link: commissioning, set-up, keys, sequence numbers and retries.
//!
//! **This is a reconstruction of the 2013 edition**, untested against other vendors' equipment; see
//! [`wire::ts50136`](crate::wire::ts50136).
//!
//! An SPT and an RCT share one master set. Under it they set up one connection for each path, with
//! its own session key and sequence numbers. Only the master set is stored: after a restart of
//! either side, the SPT sets up again.

mod channel;
mod credentials;
#[cfg(feature = "rct")]
mod receiver;
mod timing;
#[cfg(feature = "spt")]
mod transmitter;

pub use credentials::{Credentials, Enrolment, MasterSet};
#[cfg(feature = "rct")]
pub(super) use receiver::Owed;
#[cfg(feature = "rct")]
pub use receiver::{Command, CommandError, EnrolError, Notice, Receiver, ReceiverConfig};
pub use timing::KeyLimits;
#[cfg(feature = "spt")]
pub use transmitter::{Transmitter, TransmitterConfig};

use crate::wire::ts50136::{Dialect, Outcome};

/// A [`Dialect`] gives two results the same code.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the dialect gives the results '{0}' and '{1}' the same code")]
pub struct DialectError(Outcome, Outcome);

fn check(dialect: &Dialect) -> Result<(), DialectError> {
    dialect.clash().map_or(Ok(()), |(first, second)| Err(DialectError(first, second)))
}

/// The bits of an event's time, worth 4 µs in all, that carry its number (P). They tell two equal
/// events of one millisecond apart, and stay the same across connections and receivers.
const NUMBER_BITS: u64 = 0x3FFF;
