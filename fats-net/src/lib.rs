//! The machines of [`fats_proto`] on tokio sockets and SQLite. It adds no protocol logic.
//!
//! ```
//! use fats_net::{Endpoint, Listener, Receiver, ReceiverConfig, Sender};
//! use fats_proto::event::Payload;
//! use fats_proto::link::{Outbound, Path, dc09};
//! use fats_proto::role::rct::{Site, SiteLink};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let account = "1234".parse()?;
//! let mut config = ReceiverConfig::new(folder.path());
//! config.listeners.push(Listener::new("127.0.0.1:0".parse()?, Path::Primary));
//! config.sites.push(Site::new(SiteLink::Dc09(account, Default::default())));
//! let (receiver, _events) = Receiver::start(config).await?;
//!
//! let link = dc09::Transmitter::new(dc09::TransmitterConfig::new(account))?;
//! let mut sender = Sender::new(link, Endpoint::tcp(receiver.addresses()[0]));
//! // This returns once the receiver has the alarm on disk.
//! sender.send(&Outbound::new(0, Payload::dc03("Nri1/FA001")?)).await?;
//! receiver.stop().await;
//! # Ok(())
//! # }
//! ```

pub mod admin;
pub mod capture;
mod centre;
mod channel;
mod clock;
pub mod config;
#[cfg(feature = "conform")]
pub mod conform;
#[cfg(feature = "dtls")]
pub mod dtls;
mod endpoint;
mod error;
mod files;
mod identity;
mod json_line;
mod receiver;
mod sender;
pub mod store;
mod transmitter;

pub use centre::{CentreLink, CentreOutput};
pub use clock::{Clock, os_rng};
pub use endpoint::{Endpoint, Transport};
pub use error::Error;
pub use identity::Identity;
pub use json_line::json_line;
pub use receiver::{Listener, Receiver, ReceiverConfig, ReceiverEvent};
pub use sender::{Sender, next_serial};
pub use transmitter::{RouteConfig, Transmitter, TransmitterConfig, TransmitterEvent};

/// A machine's events. If they are not read, those past 65,536 are dropped; what is stored is not.
pub type Events<T> = tokio::sync::mpsc::Receiver<T>;

const EVENT_CAPACITY: usize = 65_536;

/// Locks a machine. A panic elsewhere must not stop alarms, and no call leaves a machine half changed
/// unless it panics itself.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
