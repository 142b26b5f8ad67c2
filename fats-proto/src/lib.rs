//! Fire alarm transmission without I/O: SIA DC-09 and CLC/TS 50136-9, and the transmitter (SPT),
//! receiver (RCT) and centre that use them. It is `no_std`, and needs an allocator.
//!
//! It is not certified. Its TS 50136-9 is a reconstruction of the 2013 edition, untested against other
//! vendors' equipment.
//!
//! | Floor | Job |
//! |---|---|
//! | [`wire`], [`event`] | Bytes to values and back, with no time and no state |
//! | [`link`] | One conversation with one peer: numbers, keys and retries |
//! | [`role`] | Queues, paths, supervision and logs, once for both protocols |
//!
//! Every machine has one shape. `handle_*` takes an input and the time. `poll_*` gives writes to
//! store, bytes to send, events and the next deadline. Calls are safe in any order. All randomness
//! comes from the caller, so the same seed and inputs give the same bytes.
//!
//! This is the whole loop, for a transmitter and a receiver joined by a perfect line:
//!
//! ```
//! use fats_proto::event::Payload;
//! use fats_proto::link::{Origin, dc09};
//! use fats_proto::rand_core::SeedableRng;
//! use fats_proto::role::Category;
//! use fats_proto::role::rct::{Rct, RctConfig, Site, SiteLink};
//! use fats_proto::role::spt::{Receiver, Recovery, Spt, SptConfig, SptEvent};
//! use fats_proto::{Instant, Key, KeySize, Now, Utc};
//! use rand_chacha::ChaCha20Rng;
//!
//! let mut rng = ChaCha20Rng::seed_from_u64(1); // A product seeds it from its hardware.
//! let mut now = Now::new(Instant::ZERO, Utc::from_unix_millis(1_800_000_000_000));
//! let (account, key) = ("1234".parse()?, Key::random(KeySize::Aes128, &mut rng));
//!
//! let link = dc09::TransmitterConfig::new(account).with_key(key.clone());
//! let log_key = Key::random(KeySize::Aes256, &mut rng);
//! let config = SptConfig::new(Category::CUSTOM, vec![Receiver::Dc09(link)], log_key);
//! let mut spt = Spt::new(now, config, Recovery::new(), ChaCha20Rng::from_rng(&mut rng))?;
//!
//! let mut rct = Rct::new(now, RctConfig::default(), rng)?;
//! rct.insert_site(now, Site::new(SiteLink::Dc09(account, dc09::AccountConfig::new(Some(key)))))?;
//! rct.start(now, 0);
//!
//! spt.report(now, Payload::dc03("Nri1/FA007")?)?;
//! 'service: loop {
//!     while let Some(write) = spt.poll_store() {
//!         // Put `write.bytes()` into `write.slot()` of the flash, and only then:
//!         spt.handle_stored(now, write.id());
//!     }
//!     while let Some((route, transmit)) = spt.poll_transmit(now) {
//!         let origin = Origin::new(0, route.path, "192.0.2.1:4000".parse()?);
//!         rct.handle_datagram(now, origin, &transmit.bytes);
//!         while let Some(write) = rct.poll_store() {
//!             // Commit `write.change`. The ACK is held back until this call.
//!             rct.handle_stored(now, write.id);
//!         }
//!         while let Some((_, reply)) = rct.poll_transmit() {
//!             spt.handle_input(now, route, reply);
//!         }
//!     }
//!     while let Some(event) = spt.poll_event() {
//!         if let SptEvent::Delivered { .. } = event {
//!             break 'service;
//!         }
//!     }
//!     // A product sleeps here, until this deadline or the next input.
//!     now = now.advanced_to(spt.poll_timeout());
//!     spt.handle_timeout(now);
//!     rct.handle_timeout(now);
//! }
//! assert_eq!((spt.queue_len(), rct.counters().messages), (0, 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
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
