//! The clear part of a body: token, sequence number, receiver, line and account.

use core::fmt;

use nom::Parser;
use nom::bytes::complete::{tag, take, take_while, take_while_m_n};
use nom::combinator::opt;
use nom::sequence::{delimited, preceded, terminated};

use super::{BuildError, Error, Token};
use crate::Account;
use crate::wire::digits::{decimal, decimal_value, hex_value, without_leading_zeros};
use crate::wire::{Deviation, Deviations, Parsed};

const MAX_TOKEN_LEN: usize = 16;
const MAX_IDS_LEN: usize = 63;

/// A sequence number. It keeps its four characters, so that a reply can echo them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sequence([u8; 4]);

impl Sequence {
    /// The number that polls and NAKs carry.
    pub const ZERO: Self = Self(*b"0000");
    /// The first number of an event.
    pub const FIRST: Self = Self(*b"0001");

    /// A number from 0 to 9999.
    pub fn new(number: u16) -> Option<Self> {
        (number <= 9999).then(|| Self(decimal(number)))
    }

    /// The number of the message that has this place, counted from 0, in an endless series: 0001
    /// follows 9999 (5.5.1.5).
    pub fn nth(serial: u32) -> Self {
        Self(decimal((serial % 9999) as u16 + 1))
    }

    /// The number, read as hex if it has hex letters.
    pub fn value(self) -> u16 {
        decimal_value(&self.0).or_else(|| hex_value(&self.0)).unwrap_or_default()
    }

    pub(super) fn digits(&self) -> &[u8; 4] {
        &self.0
    }
}

impl fmt::Debug for Sequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0.escape_ascii())
    }
}

/// An owned `[R..]L..#..` part of a header.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ids {
    bytes: [u8; MAX_IDS_LEN],
    len: u8,
}

impl Ids {
    /// The elements for a transmitter. An unused receiver is left out, and an unused line is `L0`.
    pub fn new(
        receiver: Option<&str>,
        line: Option<&str>,
        account: Account,
    ) -> Result<Self, BuildError> {
        let mut ids = Self { bytes: [0; MAX_IDS_LEN], len: 0 };
        let elements = [(b"R", receiver, "receiver"), (b"L", line.or(Some("0")), "line")];
        for (marker, digits, name) in elements {
            let Some(digits) = digits.map(str::as_bytes) else { continue };
            if !(1..=6).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_hexdigit) {
                return Err(BuildError::Prefix(name));
            }
            if marker == b"L" || !without_leading_zeros(digits).is_empty() {
                ids.push(marker);
                ids.push(digits);
            }
        }
        ids.bytes.make_ascii_uppercase();
        ids.push(b"#");
        ids.push(account.as_bytes());
        Ok(ids)
    }

    /// The bytes as they stand in a frame.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    fn push(&mut self, bytes: &[u8]) {
        self.bytes[usize::from(self.len)..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u8;
    }
}

impl From<&Header<'_>> for Ids {
    fn from(header: &Header<'_>) -> Self {
        let mut ids = Self { bytes: [0; MAX_IDS_LEN], len: 0 };
        ids.push(header.ids);
        ids
    }
}

impl fmt::Debug for Ids {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.as_bytes().escape_ascii())
    }
}

/// The part of a frame that is never encrypted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header<'a> {
    pub(super) raw: &'a [u8],
    token: Option<Token>,
    token_name: &'a [u8],
    encrypted: bool,
    sequence: Sequence,
    ids: &'a [u8],
    receiver: Option<&'a [u8]>,
    line: Option<&'a [u8]>,
    account: Option<&'a [u8]>,
}

impl<'a> Header<'a> {
    /// The token, if it is one that the standard lists.
    pub fn token(&self) -> Option<Token> {
        self.token
    }

    /// The token's text, without `*`.
    pub fn token_name(&self) -> &'a str {
        core::str::from_utf8(self.token_name).unwrap_or_default()
    }

    /// Whether the token has a `*`.
    pub fn is_encrypted(&self) -> bool {
        self.encrypted
    }

    /// The sequence number.
    pub fn sequence(&self) -> Sequence {
        self.sequence
    }

    /// All between the sequence number and the `[`, which a reply must echo.
    pub fn ids(&self) -> &'a [u8] {
        self.ids
    }

    /// The digits after `R`.
    pub fn receiver(&self) -> Option<&'a [u8]> {
        self.receiver
    }

    /// The digits after `L`.
    pub fn line(&self) -> Option<&'a [u8]> {
        self.line
    }

    /// The text after `#`.
    pub fn account(&self) -> Option<&'a [u8]> {
        self.account
    }

    /// Reads a header, and returns what follows its `[`.
    #[inline]
    pub(super) fn parse(
        body: &'a [u8],
        deviations: &mut Deviations,
    ) -> Result<(Self, &'a [u8]), Error> {
        let (rest, (star, token_name)) = quoted_token(body)
            .map_err(|_| Error::Malformed("the token is not 1 to 16 characters in quotes"))?;
        let (rest, sequence) =
            sequence(rest).map_err(|_| Error::Malformed("the sequence number is not 4 digits"))?;
        let (rest, ids) = ids(rest)
            .map_err(|_| Error::Malformed("no '[' follows the receiver, line and account"))?;
        let (prefix, account) = match ids.iter().position(|&byte| byte == b'#') {
            Some(at) => (&ids[..at], Some(&ids[at + 1..]).filter(|text| !text.is_empty())),
            None => (ids, None),
        };
        // pysiaalarm writes `None` where the request had no R.
        let known_prefix = prefix.strip_prefix(b"None").unwrap_or(prefix);
        let (unread, (receiver, line)) = receiver_and_line(known_prefix).unwrap_or_default();
        let header = Self {
            raw: &body[..body.len() - rest.len()],
            token: Token::from_bytes(token_name),
            token_name,
            encrypted: star.is_some(),
            sequence,
            ids,
            receiver,
            line,
            account,
        };
        // A NAK's header is a constant with many spellings, and says nothing.
        if header.token != Some(Token::Nak) {
            let odd = !unread.is_empty() || known_prefix.len() != prefix.len();
            deviations.note_if(odd, Deviation::OddHeader);
            header.note_deviations(deviations);
        }
        Ok((header, rest))
    }

    fn note_deviations(&self, deviations: &mut Deviations) {
        deviations.note_if(decimal_value(&self.sequence.0).is_none(), Deviation::HexSequence);
        match (self.token, self.sequence == Sequence::ZERO) {
            (Some(token), zero) if token.is_poll() => {
                deviations.note_if(!zero, Deviation::NumberedPoll);
            }
            (Some(token), _) if token.is_reply() => {}
            (_, zero) => deviations.note_if(zero, Deviation::ZeroSequence),
        }
        for digits in [self.receiver, self.line].into_iter().flatten() {
            deviations.note_if(digits.len() > 6, Deviation::OddHeader);
            deviations.note_if(digits.iter().any(u8::is_ascii_lowercase), Deviation::LowerCaseHex);
        }
        let filler = self.receiver.is_some_and(|digits| without_leading_zeros(digits).is_empty());
        deviations.note_if(filler, Deviation::FillerReceiver);
        deviations.note_if(self.line.is_none(), Deviation::MissingLine);
        deviations.note_if(self.line.is_some_and(<[u8]>::is_empty), Deviation::EmptyLine);
        match self.account {
            None => deviations.note(Deviation::MissingAccount),
            Some(text) => {
                deviations.note_if(!Account::is_standard_text(text), Deviation::OddAccount)
            }
        }
    }
}

type Element<'a> = Option<&'a [u8]>;

fn quoted_token(input: &[u8]) -> Parsed<'_, (Element<'_>, &[u8])> {
    let name = take_while_m_n(1, MAX_TOKEN_LEN, |byte: u8| byte.is_ascii_graphic() && byte != b'"');
    delimited(tag("\""), (opt(tag("*")), name), tag("\"")).parse(input)
}

fn sequence(input: &[u8]) -> Parsed<'_, Sequence> {
    let digits = |text: &[u8]| hex_value(text).and(text.try_into().ok()).map(Sequence);
    take(4usize).map_opt(digits).parse(input)
}

fn ids(input: &[u8]) -> Parsed<'_, &[u8]> {
    let text = take_while_m_n(0, MAX_IDS_LEN, |byte: u8| byte.is_ascii_graphic() && byte != b'[');
    terminated(text, tag("[")).parse(input)
}

fn receiver_and_line(input: &[u8]) -> Parsed<'_, (Element<'_>, Element<'_>)> {
    let element = |marker| opt(preceded(tag(marker), take_while(|b: u8| b.is_ascii_hexdigit())));
    (element("R"), element("L")).parse(input)
}
