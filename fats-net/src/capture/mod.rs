//! Finding frames and datagrams in what people have: raw bytes, hex dumps, logs and packet captures.
//!
//! ```
//! use fats_net::capture::{self, Options, Unit};
//! use fats_proto::link::Protocol;
//!
//! let log = br#"12:00:01 got <LF>1EF20013"NULL"0000L0#1234[]<CR>"#;
//! let mut tokens = Vec::new();
//! capture::read(&log[..], &Options::new(Protocol::Dc09), |_, found| {
//!     if let Ok(Unit::Frame(frame)) = found {
//!         tokens.push(frame.header().token_name().to_owned());
//!     }
//!     Ok(())
//! })?;
//! assert_eq!(tokens, ["NULL"]);
//! # Ok::<(), std::io::Error>(())
//! ```

mod datagram;
mod dump;
mod escapes;
mod line;
mod packets;
mod pcap;
mod stream;
mod tcp;
mod unicode;

use std::fmt::Display;
use std::io::{self, Read};
use std::net::SocketAddr;

use fats_proto::Utc;
use fats_proto::link::Protocol;
use fats_proto::wire::dc09::{self, Frame};
use fats_proto::wire::{CodePage, ts50136};

/// What to look for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The protocol.
    pub protocol: Protocol,
    /// The panel's code page, for a log that has turned its text into Unicode.
    pub code_page: CodePage,
    /// Among packets, take only those from or to these ports. None means all.
    pub ports: Vec<u16>,
}

impl Options {
    /// Windows-1252, and every port.
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, code_page: CodePage::default(), ports: Vec::new() }
    }
}

/// Something to decode.
#[derive(Debug, Clone, Copy)]
pub enum Unit<'a> {
    /// A DC-09 frame whose CRC is right.
    Frame(Frame<'a>),
    /// What should be a TS 50136-9 datagram. Nothing about it has been checked.
    Datagram(&'a [u8]),
}

/// Where something was found, as far as the input tells.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The line of the input, counted from 1.
    pub line: Option<u64>,
    /// When its packet was captured.
    pub time: Option<Utc>,
    /// Its packet's source and destination.
    pub route: Option<(SocketAddr, SocketAddr)>,
}

/// A part of the input that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct Problem {
    word: &'static str,
    detail: String,
}

impl Problem {
    /// A problem with a stable word for its kind, and a sentence.
    pub fn new(word: &'static str, detail: impl Display) -> Self {
        Self { word, detail: detail.to_string() }
    }

    /// A stable word for its kind.
    pub fn word(&self) -> &'static str {
        self.word
    }
}

impl From<dc09::Error> for Problem {
    fn from(error: dc09::Error) -> Self {
        Self::new(error.word(), error)
    }
}

impl From<ts50136::Error> for Problem {
    fn from(error: ts50136::Error) -> Self {
        Self::new(error.word(), error)
    }
}

/// Reads `input` in whatever form it has, and calls `each` as soon as something is complete. An input
/// that holds nothing gives one [`Problem`].
///
/// Any bytes may be given, and memory is bounded: a line, a hex dump or a packet of more than 1 MiB
/// is a problem that ends the reading. The only errors returned are those of `input` and `each`.
pub fn read(
    mut input: impl Read,
    options: &Options,
    mut each: impl FnMut(Place, Result<Unit<'_>, Problem>) -> io::Result<()>,
) -> io::Result<()> {
    let mut sink = Sink { options, each: &mut each, is_empty: true };
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    let input = start.as_slice().chain(input);
    match pcap::Format::of(&start) {
        Some(format) => pcap::read(format, input, &mut sink)?,
        None if options.protocol == Protocol::Ts50136 => datagram::read(input, &mut sink)?,
        None => stream::read(unicode::Utf8::new(&start), input, &mut sink)?,
    }
    if sink.is_empty {
        let filtered = if options.ports.is_empty() { "" } else { " on these ports" };
        let detail = format!("the input holds nothing to decode{filtered}");
        sink.problem(Place::default(), "empty", &detail)?;
    }
    Ok(())
}

/// The most bytes in a line, a hex dump or a packet.
const MAX_LEN: usize = 1 << 20;

type Each<'a> = dyn FnMut(Place, Result<Unit<'_>, Problem>) -> io::Result<()> + 'a;

/// Where every reader puts what it finds.
struct Sink<'a> {
    options: &'a Options,
    each: &'a mut Each<'a>,
    is_empty: bool,
}

impl Sink<'_> {
    fn put(&mut self, place: Place, found: Result<Unit<'_>, Problem>) -> io::Result<()> {
        self.is_empty = false;
        (self.each)(place, found)
    }

    fn frame(&mut self, place: Place, frame: Result<Frame<'_>, dc09::Error>) -> io::Result<()> {
        self.put(place, frame.map(Unit::Frame).map_err(Problem::from))
    }

    fn problem(&mut self, at: Place, word: &'static str, detail: impl Display) -> io::Result<()> {
        self.put(at, Err(Problem::new(word, detail)))
    }

    fn too_long(&mut self, place: Place, what: &str) -> io::Result<()> {
        self.problem(place, "too-long", format_args!("{what} exceeds 1 MiB; the rest is not read"))
    }
}
