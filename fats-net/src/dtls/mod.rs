//! TS 50136-9 commissioning with X.509 certificates, inside DTLS 1.2, on OpenSSL.
//!
//! The RCT's end is [`Admin::accept`](crate::admin::Admin::accept), and the SPT's is [`commission`].
//! Both block their thread while they wait.

mod client;
mod server;
mod session;
mod trust;

pub use self::client::commission;
pub(crate) use self::server::Registry;
pub use self::server::{Accepted, Acceptor};
pub use self::trust::Trust;
