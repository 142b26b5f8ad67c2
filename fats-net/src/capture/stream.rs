//! DC-09 in a stream of raw frames, log lines and hex dumps, in any mixture.

use std::io::{self, Read};

use fats_proto::wire::dc09::{Error, Frame, MAX_FRAME_LEN};

use super::dump::{self, Dump};
use super::packets::Packets;
use super::unicode::Utf8;
use super::{MAX_LEN, Place, Sink, escapes, line};

pub(super) fn read(mut utf8: Utf8, mut input: impl Read, sink: &mut Sink<'_>) -> io::Result<()> {
    // With an LF in front, the first line is like any other.
    let (mut buffer, mut chunk) = (vec![b'\n'], vec![0; 1 << 16]);
    let mut reader = Reader::default();
    loop {
        let length = match input.read(&mut chunk) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            length => length?,
        };
        utf8.convert(&chunk[..length], &mut buffer);
        let used = reader.take(&buffer, length == 0, sink)?;
        buffer.drain(..used);
        if reader.dump.is_too_long() {
            return sink.too_long(reader.dump_place, "a hex dump");
        } else if buffer.len() > MAX_LEN {
            reader.end_dump(sink)?;
            return sink.too_long(Place::default(), "a line");
        } else if length == 0 {
            reader.end_dump(sink)?;
            return reader.packets.finish(sink);
        }
    }
}

enum Piece<'a> {
    Frame(Frame<'a>),
    /// With the line end before it, if there is one.
    Line(&'a [u8]),
}

/// What stands at the front of `bytes`, or `None` if more bytes are needed to tell.
fn piece(bytes: &[u8], ended: bool) -> Option<Piece<'_>> {
    let mut from = 1;
    if let Some(rest) = bytes.strip_prefix(b"\n") {
        if let Some((body, length)) = line::lead(rest) {
            // Stopping at the next frame keeps a file of broken ones from being read many times.
            let most = bytes.len().min(MAX_FRAME_LEN);
            let is_next =
                |&at: &usize| bytes[at] == b'\n' && line::lead(&bytes[at + 1..]).is_some();
            if let Ok(frame) = Frame::parse(&bytes[..(body..most).find(is_next).unwrap_or(most)]) {
                return Some(Piece::Frame(frame));
            }
            // A binary CRC or a label may hold a line end.
            from += body;
            match rest.get(body..=body + length) {
                Some([text @ .., b'\r']) if !text.contains(&b'\n') => from += length,
                None if !ended && length < MAX_FRAME_LEN => return None,
                _ => {}
            }
        } else if rest.len() <= 8 && !ended {
            return None;
        }
    }
    let end = bytes.get(from..)?.iter().position(|byte| b"\r\n".contains(byte));
    let end = end.map(|at| from + at + usize::from(bytes[from + at] == b'\r'));
    Some(Piece::Line(&bytes[..end.or(ended.then_some(bytes.len()))?]))
}

#[derive(Default)]
struct Reader {
    lines: u64,
    /// Where the dump stands whose bytes these are. They hold no further dump.
    within: Option<Place>,
    dump: Dump,
    dump_place: Place,
    packets: Packets,
    /// A run of lines without a frame is reported once.
    in_bad_run: bool,
}

impl Reader {
    /// Returns how many bytes are used up.
    fn take(&mut self, bytes: &[u8], ended: bool, sink: &mut Sink<'_>) -> io::Result<usize> {
        let mut used = 0;
        while let Some(piece) = piece(&bytes[used..], ended).filter(|_| !self.dump.is_too_long()) {
            // Each piece follows an LF or a lone CR, but the NUL after a frame is not a line.
            self.lines += u64::from(bytes[used] != 0);
            let place = self.within.unwrap_or(Place { line: Some(self.lines), ..Place::default() });
            used += match piece {
                Piece::Frame(frame) => {
                    self.end_dump(sink)?;
                    self.in_bad_run = false;
                    sink.frame(place, Ok(frame))?;
                    frame.as_bytes().len()
                }
                Piece::Line(line) => self.line(place, line, sink).map(|()| line.len())?,
            };
        }
        Ok(used)
    }

    fn line(&mut self, place: Place, line: &[u8], sink: &mut Sink<'_>) -> io::Result<()> {
        if line.iter().all(|byte| byte.is_ascii_whitespace() || matches!(byte, 0 | 0x1A)) {
            return Ok(());
        }
        if let Some(row) = self.dump.row(line).filter(|_| self.within.is_none()) {
            if self.dump.is_ended_by(&row) {
                self.end_dump(sink)?;
            }
            if self.dump.bytes().is_empty() {
                self.dump_place = place;
            }
            self.dump.push(row);
            let is_over = self.dump.is_closed() || self.dump_is_complete();
            return if is_over && !self.dump.is_too_long() { self.end_dump(sink) } else { Ok(()) };
        }
        self.end_dump(sink)?;
        let page = &sink.options.code_page;
        let mut frames = line::frames(line, page);
        if frames.is_empty() {
            frames = dump::runs(line).iter().flat_map(|run| line::frames(run, page)).collect();
        }
        if !frames.is_empty() {
            self.in_bad_run = false;
            return frames.iter().try_for_each(|frame| sink.frame(place, Frame::parse(frame)));
        }
        let is_caption = self.within.is_none() && dump::is_caption(line);
        match Frame::parse(&escapes::unescape(line)) {
            Err(Error::NotDc09(_)) if is_caption || self.in_bad_run => Ok(()),
            outcome => {
                self.in_bad_run = matches!(outcome, Err(Error::NotDc09(_)));
                sink.frame(place, outcome)
            }
        }
    }

    /// Whether bare digits end with a frame, which then need not wait for the next line.
    fn dump_is_complete(&self) -> bool {
        let bytes = self.dump.bytes();
        let is_frame = |last| matches!(last, Ok(_) | Err(Error::Crc { .. }));
        !self.dump.has_offsets()
            && bytes.len() <= MAX_FRAME_LEN
            && matches!(bytes, [b'\n', .., b'\r'] | [b'\n', .., b'\r', 0])
            && Frame::all(bytes).last().is_some_and(is_frame)
    }

    fn end_dump(&mut self, sink: &mut Sink<'_>) -> io::Result<()> {
        let dump = std::mem::take(&mut self.dump);
        if dump.bytes().is_empty() || self.packets.guess(self.dump_place, dump.bytes(), sink)? {
            return Ok(());
        }
        self.in_bad_run = false;
        let mut inner = Self { within: Some(self.dump_place), ..Self::default() };
        inner.take(&[b"\n", dump.bytes()].concat(), true, sink).map(drop)
    }
}
