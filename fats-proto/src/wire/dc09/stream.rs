//! Finding frames among bytes that arrive in any chunks, with anything between them.
//!
//! The length field may be wrong, and a CRC or a label may hold CR or LF, so neither lengths nor
//! delimiters can be trusted alone. The CRC decides: a frame ends at the first CR that makes its
//! CRC right. That rule does not depend on how the bytes were chunked.

use bytes::{Buf, BytesMut};
use memchr::{memchr, memchr2_iter};

use super::frame::{CR, LF, Lead, Start, crc_after};
use super::{Error, Frame, MAX_BODY_LEN};

/// What stands at the front of some bytes, and how many of them it takes up.
enum Found {
    Frame(usize, Lead),
    Broken(usize, Error),
    Foreign(usize),
    Filler(usize),
}

fn is_filler(byte: u8) -> bool {
    matches!(byte, 0 | b' ' | b'\t' | CR | LF)
}

/// Returns `None` if more bytes are needed. With `ended`, no more will come.
fn find(bytes: &[u8], ended: bool) -> Option<Found> {
    match Lead::parse(bytes) {
        Start::Yes(lead) => find_end(bytes, lead, ended),
        Start::TooEarlyToTell if !ended => None,
        _ if is_filler(*bytes.first()?) => Some(Found::Filler(1)),
        _ => Some(Found::Foreign(next_line(bytes))),
    }
}

/// The place where the next frame could start, if the one at the front is given up.
fn next_line(bytes: &[u8]) -> usize {
    memchr(LF, &bytes[1..]).map_or(bytes.len(), |at| at + 1)
}

fn find_end(bytes: &[u8], lead: Lead, ended: bool) -> Option<Found> {
    let start = lead.style.lead_len();
    let limit = start + MAX_BODY_LEN + 1;
    let bytes = &bytes[..bytes.len().min(limit)];
    let mut outer = Candidate::new(0, lead);
    let mut inner: Option<Candidate> = None;
    let mut first_end = None;
    // Every delimiter is visited once, so crafted input costs no more than two CRCs.
    for at in memchr2_iter(CR, LF, &bytes[start..]).map(|at| at + start) {
        if bytes[at] == LF {
            if let Start::Yes(lead) = Lead::parse(&bytes[at..]) {
                inner = Some(Candidate::new(at, lead));
            }
            continue;
        }
        if outer.ends_at(bytes, at) {
            return Some(Found::Frame(at + 1, lead));
        }
        let overtaken = inner.as_mut().is_some_and(|inner| inner.ends_at(bytes, at));
        if at == lead.stated_end() || first_end.is_none() {
            first_end = Some(at);
        }
        if overtaken || at >= lead.stated_end() {
            return Some(broken(&bytes[..=at], lead, first_end));
        }
    }
    if bytes.len() == limit {
        return Some(Found::Broken(next_line(bytes), Error::TooLong));
    }
    ended.then(|| broken(bytes, lead, first_end))
}

/// Gives up the frame at the front, but nothing from the next LF on: a good frame may start there.
fn broken(bytes: &[u8], lead: Lead, end: Option<usize>) -> Found {
    let start = lead.style.lead_len();
    let taken = start + next_line(&bytes[start..]);
    let end = end.filter(|&end| end < taken || end == lead.stated_end());
    let error = end.and_then(|end| lead.check(&bytes[start..end]).err());
    let truncated = Error::Truncated { got: taken, expected: lead.stated_end() + 1 };
    Found::Broken(taken, error.unwrap_or(truncated))
}

/// A possible frame, with the CRC of as much of its body as has been read.
struct Candidate {
    stated: u16,
    running: u16,
    read_to: usize,
}

impl Candidate {
    fn new(at: usize, lead: Lead) -> Self {
        Self { stated: lead.crc, running: 0, read_to: at + lead.style.lead_len() }
    }

    fn ends_at(&mut self, bytes: &[u8], end: usize) -> bool {
        let Some(more) = bytes.get(self.read_to..end) else { return false };
        (self.running, self.read_to) = (crc_after(self.running, more), end);
        self.running == self.stated
    }
}

/// Reports one error for each run of bad bytes, however it is chunked.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
struct Scanner {
    in_bad_run: bool,
}

impl Scanner {
    /// Returns how many bytes are used up, and what they held.
    fn next<'a>(
        &mut self,
        bytes: &'a [u8],
        ended: bool,
    ) -> (usize, Option<Result<Frame<'a>, Error>>) {
        let mut used = 0;
        while let Some(found) = find(&bytes[used..], ended) {
            let rest = &bytes[used..];
            let (taken, item) = match found {
                Found::Frame(len, lead) => (len, Frame::from_checked(&rest[..len], lead)),
                Found::Broken(len, error) => (len, Err(error)),
                Found::Foreign(len) if !self.in_bad_run => (len, Err(Error::foreign(rest))),
                Found::Foreign(len) | Found::Filler(len) => {
                    used += len;
                    continue;
                }
            };
            self.in_bad_run = item.is_err();
            return (used + taken, Some(item));
        }
        (used, None)
    }
}

/// The frames in bytes that are all there.
pub(super) struct Frames<'a> {
    rest: &'a [u8],
    scanner: Scanner,
}

impl<'a> Frames<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, scanner: Scanner::default() }
    }
}

impl<'a> Iterator for Frames<'a> {
    type Item = Result<Frame<'a>, Error>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (used, item) = self.scanner.next(self.rest, true);
        self.rest = &self.rest[used..];
        item
    }
}

/// Cuts a byte stream into frames.
///
/// Filler between frames is skipped, and garbage or a broken frame gives one error and does not
/// cost the next frame. Drained after each [`push`](Self::push), it holds less than
/// [`MAX_FRAME_LEN`](super::MAX_FRAME_LEN) bytes.
///
/// ```
/// use fats_proto::wire::dc09::Decoder;
///
/// let mut decoder = Decoder::new();
/// decoder.push(b"\n1EF20013\"NULL\"00");
/// assert!(decoder.next_frame().is_none());
/// decoder.push(b"00L0#1234[]\r");
/// assert_eq!(decoder.next_frame().unwrap()?.header().token_name(), "NULL");
/// # Ok::<(), fats_proto::wire::dc09::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Decoder {
    buffer: BytesMut,
    used: usize,
    ended: bool,
    scanner: Scanner,
}

impl Decoder {
    /// An empty decoder. It allocates on the first bytes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next bytes of the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.advance(core::mem::take(&mut self.used));
        self.buffer.extend_from_slice(bytes);
        self.ended = false;
    }

    /// Says that nothing more is coming for now, so that an unfinished frame becomes an error.
    pub fn finish(&mut self) {
        self.ended = true;
    }

    /// The number of bytes that wait for the rest of their frame.
    pub fn pending(&self) -> usize {
        self.buffer.len() - self.used
    }

    /// Whether it is as good as new: between frames, and not within bad bytes.
    pub fn is_idle(&self) -> bool {
        self.pending() == 0 && !self.scanner.in_bad_run
    }

    /// The next frame or error, or `None` if more bytes are needed.
    pub fn next_frame(&mut self) -> Option<Result<Frame<'_>, Error>> {
        let (used, item) = self.scanner.next(&self.buffer[self.used..], self.ended);
        self.used += used;
        item
    }
}
