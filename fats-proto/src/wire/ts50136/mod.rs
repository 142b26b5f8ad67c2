//! CLC/TS 50136-9 datagrams.
//!
//! **This is a reconstruction of the 2013 edition**, made without the standard's text and untested
//! against other vendors' equipment. `docs/ts50136-9.md` says what is confirmed and what is not.
//! A [`Dialect`] corrects the least certain values at run time.
//!
//! ```
//! use fats_proto::wire::ts50136::{Datagram, DeviceId, Dialect, Handle, HashKind, Kind, Sealing};
//! use fats_proto::{Cipher, Key};
//!
//! let cipher = Cipher::new(&Key::from_bytes(&[7; 16])?);
//! let (id, dialect) = (DeviceId([1; 16]), Dialect::default());
//! let sealing = Sealing::new(Some(&cipher), HashKind::Sha256, &id.0, &dialect);
//!
//! let mut bytes = Vec::new();
//! Datagram::new(Handle(42), 54, 29, Kind::Poll.request_id(), &[]).seal(&sealing, &[0; 6], &mut bytes)?;
//! assert_eq!(bytes.len(), 52);
//! assert_eq!(Datagram::open(&bytes, &sealing, &mut Vec::new())?.tx, 54);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod datagram;
mod dialect;
mod fields;
mod identity;
mod message;

pub use datagram::{Datagram, Error, MAX_DATAGRAM_LEN, Sealing};
pub(crate) use dialect::fixed;
pub use dialect::{
    CipherKind, Dialect, HashKind, HashedId, Kind, Mode, Outcome, ProtocolIds, ResultCodes,
};
pub use fields::{EventBody, Fields, Ntp};
pub use identity::{DeviceId, Handle, Secret, TextError};
pub use message::{Message, Params};
