//! SIA DC-09 frames. Clause numbers are those of the 2021 edition.
//!
//! Reading takes two steps, because the key depends on the account. [`Frame::parse`] checks the CRC
//! and reads the clear header; [`Frame::open`] decrypts the rest. Both borrow from their input.
//!
//! ```
//! use fats_proto::wire::dc09::{Draft, Frame, Sequence, Token};
//!
//! let bytes = b"\nA9BA0022\"SIA-DCS\"0001L0#1234[#1234|NFA001]\r";
//! let frame = Frame::parse(bytes)?;
//! assert_eq!(frame.header().token(), Some(Token::SiaDcs));
//! let mut scratch = Vec::new();
//! let message = frame.open(None, &mut scratch)?;
//! assert_eq!(message.data(), b"#1234|NFA001");
//!
//! let mut reply = Vec::new();
//! Draft::new(Token::Ack.name(), Sequence::FIRST, frame.header().ids()).write(&mut reply)?;
//! assert_eq!(reply, b"\n1BC10012\"ACK\"0001L0#1234[]\r");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod binding;
mod draft;
mod error;
mod frame;
mod header;
mod message;
mod stamp;
mod stream;
mod token;
mod xdata;

pub use binding::Binding;
pub use draft::{Draft, NakStyle, Padding};
pub use error::{BuildError, Error};
pub use frame::{CrcStyle, Frame, MAX_BODY_LEN, MAX_FRAME_LEN, crc};
pub use header::{Header, Ids, Sequence};
pub use message::Message;
pub use stamp::{format_time, parse_time};
pub use stream::Decoder;
pub use token::Token;
pub use xdata::{Edition, Field, Fields, Meaning};
