//! A TS 50136-9 datagram, raw or in hex. It has no delimiters, so the whole input is one.

use std::io::{self, Read};

use fats_proto::wire::decode_file;

use super::dump::{self, Dump};
use super::packets::Packets;
use super::{MAX_LEN, Place, Sink, Unit};

/// Fewer printable bytes than this could be the start of a raw datagram.
const SURELY_TEXT: usize = 16;

pub(super) fn read(input: impl Read, sink: &mut Sink<'_>) -> io::Result<()> {
    let (mut bytes, place) = (Vec::new(), Place::default());
    if input.take(MAX_LEN as u64 + 1).read_to_end(&mut bytes)? > MAX_LEN {
        return sink.problem(place, "length", "the input exceeds 1 MiB, and is not one datagram");
    }
    let is_text = |text: &str| !text.contains(|c: char| c.is_control() && !c.is_whitespace());
    let text = decode_file(&bytes).ok().filter(|text| text.is_ascii() && is_text(text));
    match text.as_deref().map(dumps) {
        Some(Ok(dumps)) if bytes.len() >= SURELY_TEXT || bytes.trim_ascii().is_empty() => {
            let mut packets = Packets::default();
            for bytes in dumps.iter().map(Dump::bytes).filter(|bytes| !bytes.is_empty()) {
                if !packets.guess(place, bytes, sink)? {
                    sink.put(place, Ok(Unit::Datagram(bytes)))?;
                }
            }
            Ok(())
        }
        Some(Err(line)) if bytes.len() >= SURELY_TEXT => {
            let place = Place { line: Some(line), ..place };
            sink.problem(place, "hex", "the input is text, but not whole bytes in hex")
        }
        _ => sink.put(place, Ok(Unit::Datagram(&bytes))),
    }
}

/// The dumps in `text`, or the number of the first line that is not part of one.
fn dumps(text: &str) -> Result<Vec<Dump>, u64> {
    let (mut dumps, mut dump, mut held) = (Vec::new(), Dump::default(), 0);
    for (number, line) in (1..).zip(text.split('\n')) {
        for line in line.split('\r').map(str::as_bytes) {
            match dump.row(line) {
                Some(row) if held + dump.bytes().len() <= MAX_LEN => {
                    if dump.is_ended_by(&row) {
                        held += dump.bytes().len();
                        dumps.push(std::mem::take(&mut dump));
                    }
                    dump.push(row);
                }
                None if dump::is_caption(line) => {}
                _ => return Err(number),
            }
        }
    }
    dumps.push(dump);
    Ok(dumps)
}
