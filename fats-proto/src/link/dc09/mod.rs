//! The SIA DC-09 link: sequence numbers, retries, stamps, keys and repeats.

#[cfg(feature = "rct")]
mod receiver;
#[cfg(feature = "spt")]
mod transmitter;

#[cfg(feature = "rct")]
pub(super) use receiver::Echo;
#[cfg(feature = "rct")]
pub use receiver::{AccountConfig, Receiver, ReceiverConfig, Window};
#[cfg(feature = "spt")]
pub use transmitter::{Transmitter, TransmitterConfig};
