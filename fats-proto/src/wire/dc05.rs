//! SIA DC-05 (Contact ID) payloads, as DC-09 spells them and as a panel dials them.
//!
//! ```
//! use fats_proto::wire::dc05;
//!
//! let event = dc05::parse(b"#1234|1110 01 001")?;
//! assert_eq!((event.qualifier, &event.code), (1, b"110"));
//! assert_eq!(event.dialled(b"1234"), b"123418111001001B");
//! # Ok::<(), dc05::Error>(())
//! ```

use alloc::vec::Vec;

use super::digits::{HEX, hex_digit};
use super::{Deviation, Deviations, split_block};

/// `QXYZGGCCC`.
const EVENT_DIGITS: usize = 9;
/// A 10-digit account, the message type, the event and the check digit.
const MAX_DIGITS: usize = 22;
const MAX_ZONE_DIGITS: usize = 6;

/// The payload is not Contact ID.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("not Contact ID: expected qualifier and code, area and zone, as in '1110 01 001'")]
#[non_exhaustive]
pub struct Error;

/// One Contact ID event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event<'a> {
    /// 1 for a new event or an opening, 3 for a restore or a closing, 6 for a condition that
    /// persists.
    pub qualifier: u8,
    /// The three digits of the event code.
    pub code: [u8; 3],
    /// The partition; zeros mean none.
    pub area: &'a [u8],
    /// The zone or user; zeros mean none.
    pub zone: &'a [u8],
    /// Whether it was written as dialled digits rather than `QXYZ GG CCC`.
    pub is_dialled: bool,
    /// How it departs from the spelling that it uses.
    pub deviations: Deviations,
}

impl Event<'_> {
    /// `QXYZ GG CCC`, as DC-09 carries it after the account.
    pub fn spelled(&self) -> Vec<u8> {
        [&[b'0' + self.qualifier][..], &self.code, b" ", self.area, b" ", self.zone].concat()
    }

    /// The digits that a panel dials, with the check digit. The account has 4 digits, or 10.
    pub fn dialled(&self, account: &[u8]) -> Vec<u8> {
        let kind: &[u8] = if account.len() == 10 { b"58" } else { b"18" };
        let qualifier = [b'0' + self.qualifier];
        let mut digits = [account, kind, &qualifier, &self.code, self.area, self.zone].concat();
        digits.push(check_digit(&digits));
        digits
    }
}

/// The digit that makes the sum a multiple of 15, where 0 counts as 10.
pub fn check_digit(digits: &[u8]) -> u8 {
    match 15 - sum(digits) % 15 {
        10 => b'0',
        value => HEX[value],
    }
}

fn sum(digits: &[u8]) -> usize {
    let values = digits.iter().filter_map(|&digit| hex_digit(digit));
    values.map(|value| if value == 0 { 10 } else { usize::from(value) }).sum()
}

/// Reads an event, with or without an account block before it.
pub fn parse(data: &[u8]) -> Result<Event<'_>, Error> {
    let (account, text) = match split_block(data) {
        (account, Some(text)) => (account, text),
        (text, None) => (&[][..], text),
    };
    let mut words = text.split(|&byte| byte == b' ').filter(|word| !word.is_empty());
    let words = [(); 7].map(|()| words.next().unwrap_or_default());
    let mut event = match words {
        [head @ [_, _, _, _], area, zone, [], ..] => {
            let mut event = from_parts(head, area, zone)?;
            let exact = text.len() == EVENT_DIGITS + 2 && area.len() == 2 && zone.len() == 3;
            event.deviations.note_if(!exact, Deviation::OddContactId);
            return Ok(event);
        }
        [digits, [], ..] => from_dialled(digits, account)?,
        [b"18" | b"98", head, area, zone, _, [], _]
        | [_, b"18" | b"98" | b"58", head, area, zone, _, []] => {
            let mut event = from_parts(head, area, zone)?;
            event.deviations.note(Deviation::OddContactId);
            event
        }
        _ => return Err(Error),
    };
    event.is_dialled = true;
    Ok(event)
}

fn from_dialled<'a>(digits: &'a [u8], account: &[u8]) -> Result<Event<'a>, Error> {
    // How many digits come before the event, and whether a check digit follows it.
    let (before, checked) = match digits.len() {
        EVENT_DIGITS => (0, false),
        11 | 15 | 21 => (digits.len() - EVENT_DIGITS, false),
        12 | 16 | MAX_DIGITS => (digits.len() - EVENT_DIGITS - 1, true),
        _ => return Err(Error),
    };
    let (lead, rest) = digits.split_at(before);
    if !matches!(lead, [] | [.., b'1' | b'5' | b'9', b'8']) {
        return Err(Error);
    }
    let mut event = from_parts(&rest[..4], &rest[4..6], &rest[6..EVENT_DIGITS])?;
    // Without an account of its own, the check digit may or may not count the block's.
    let with_account = sum(digits) + if before == 2 { sum(account) } else { 0 };
    let wrong = !sum(digits).is_multiple_of(15) && !with_account.is_multiple_of(15);
    event.deviations.note_if(checked && wrong, Deviation::BadCheckDigit);
    event.deviations.note_if(!checked || before == 2, Deviation::OddContactId);
    Ok(event)
}

fn from_parts<'a>(head: &[u8], area: &'a [u8], zone: &'a [u8]) -> Result<Event<'a>, Error> {
    let &[written, a, b, c] = head else { return Err(Error) };
    let qualifier = match written {
        b'0'..=b'9' => written - b'0',
        // The letters that receivers print.
        b'E' => 1,
        b'R' => 3,
        b'P' => 6,
        _ => return Err(Error),
    };
    let is_number = |digits: &[u8]| {
        (1..=MAX_ZONE_DIGITS).contains(&digits.len()) && digits.iter().all(u8::is_ascii_hexdigit)
    };
    if !(is_number(&head[1..]) && is_number(area) && is_number(zone)) {
        return Err(Error);
    }
    let mut deviations = Deviations::default();
    deviations.note_if(!matches!(written, b'1' | b'3' | b'6'), Deviation::OddContactId);
    // A dialler sends 0 as ten pulses, which some converters write as A.
    let code = [a, b, c].map(|digit| match digit.to_ascii_uppercase() {
        b'A' => b'0',
        digit => digit,
    });
    Ok(Event { qualifier, code, area, zone, is_dialled: false, deviations })
}
