//! The lines that a Sur-Gard receiver sends to automation software.
//!
//! ```
//! use fats_proto::wire::{dc05, surgard::Source};
//!
//! let line = Source::default().contact_id("1234".parse()?, &dc05::parse(b"1110 01 001")?);
//! assert_eq!(line.unwrap(), b"5011 181234E11001001\x14");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use alloc::vec::Vec;

use super::dc05;
use super::digits::HEX;
use crate::Account;

/// Ends every line.
pub const END: u8 = 0x14;
/// The software has the line.
pub const ACK: u8 = 0x06;
/// The software wants the line again.
pub const NAK: u8 = 0x15;
/// Sent when there is nothing else, and acknowledged like any line.
pub const HEARTBEAT: &[u8] = b"1011           @    \x14";

/// The receiver and line numbers, `RRL`, that every event line carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Source([u8; 3]);

impl Default for Source {
    /// Receiver 01, line 1.
    fn default() -> Self {
        Self(*b"011")
    }
}

impl Source {
    /// A receiver number from 0 to 99, and a line from 0 to 15.
    pub fn new(receiver: u8, line: u8) -> Option<Self> {
        let line = *HEX.get(usize::from(line))?;
        (receiver < 100).then(|| Self([b'0' + receiver / 10, b'0' + receiver % 10, line]))
    }

    /// The Contact ID line, if the event fits one. The account must be exactly four hex digits:
    /// cutting or padding it could name another site.
    pub fn contact_id(&self, account: Account, event: &dc05::Event<'_>) -> Option<Vec<u8>> {
        let qualifier = match event.qualifier {
            1 => b"E",
            3 => b"R",
            6 => b"P",
            _ => return None,
        };
        let fits = account.is_standard()
            && [account.as_bytes(), event.area, event.zone].map(<[u8]>::len) == [4, 2, 3];
        let parts: [&[u8]; 9] = [
            b"5",
            &self.0,
            b" 18",
            account.as_bytes(),
            qualifier,
            &event.code,
            event.area,
            event.zone,
            &[END],
        ];
        fits.then(|| parts.concat().to_ascii_uppercase())
    }

    /// The SIA protocol 2 line for some DC-03 blocks. A byte that could end the line or start another
    /// account becomes a space, and one outside ASCII a question mark.
    pub fn sia(&self, account: Account, blocks: &[u8]) -> Vec<u8> {
        let mut line = [b"S", &self.0[..], b"[#", account.as_bytes(), b"|"].concat();
        line.extend(blocks.iter().map(|&byte| match byte {
            ..b' ' | 0x7F | b'[' | b']' | b'#' => b' ',
            0x80.. => b'?',
            _ => byte,
        }));
        line.extend_from_slice(&[b']', END]);
        line
    }
}
