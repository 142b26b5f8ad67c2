//! TCP segments put back in order, for each direction of each connection.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use etherparse::TcpSlice;
use fats_proto::wire::dc09::{Decoder, Frame};

use super::{Place, Sink};

const MAX_FLOWS: usize = 16_384;
/// How much of one flow may wait for a missing segment before that counts as lost.
const MAX_WAITING_BYTES: usize = 16 << 10;
const MAX_WAITING_SEGMENTS: usize = 256;

#[derive(Default)]
pub(super) struct Flows(BTreeMap<Option<(SocketAddr, SocketAddr)>, Flow>);

impl Flows {
    pub(super) fn take(
        &mut self,
        at: Place,
        tcp: &TcpSlice<'_>,
        sink: &mut Sink<'_>,
    ) -> io::Result<()> {
        if !tcp.syn() && (tcp.payload().is_empty() || tcp.rst()) {
            return Ok(());
        }
        if self.0.len() >= MAX_FLOWS && !self.0.contains_key(&at.route) {
            self.0.retain(|_, flow| !flow.waiting.is_empty() || flow.decoder.pending() > 0);
            if self.0.len() >= MAX_FLOWS / 2 {
                self.finish(sink)?;
            }
        }
        let sequence = tcp.sequence_number().wrapping_add(tcp.syn().into());
        let fresh = || Flow { origin: sequence, is_started: tcp.syn(), ..Flow::default() };
        let flow = self.0.entry(at.route).or_insert_with(fresh);
        if tcp.syn() && flow.origin != sequence {
            std::mem::replace(flow, fresh()).finish(sink)?;
        }
        flow.take(at, sequence, tcp.payload(), sink)
    }

    pub(super) fn finish(&mut self, sink: &mut Sink<'_>) -> io::Result<()> {
        std::mem::take(&mut self.0).into_values().try_for_each(|flow| flow.finish(sink))
    }
}

#[derive(Default)]
struct Flow {
    /// The sequence number from which offsets count. Unlike sequence numbers, they do not wrap.
    origin: u32,
    /// The offsets that have been read.
    read: std::ops::Range<i64>,
    /// Without a SYN, reading starts at a segment that starts a frame.
    is_started: bool,
    waiting: BTreeMap<i64, (Place, Vec<u8>)>,
    decoder: Decoder,
    last: Place,
}

impl Flow {
    fn take(
        &mut self,
        at: Place,
        sequence: u32,
        bytes: &[u8],
        sink: &mut Sink<'_>,
    ) -> io::Result<()> {
        let expected = self.origin.wrapping_add(self.read.end as u32);
        let offset = self.read.end + i64::from(sequence.wrapping_sub(expected) as i32);
        // A keep-alive repeats one byte from before the next offset.
        if self.is_started && offset < self.read.start && bytes.len() > 1 {
            let early = &bytes[..bytes.len().min((self.read.start - offset) as usize)];
            Frame::all(early).try_for_each(|frame| sink.frame(at, frame))?;
            if offset + early.len() as i64 == self.read.start {
                self.read.start = offset;
            }
        }
        if self.waiting.get(&offset).map_or(0, |(_, held)| held.len()) < bytes.len() {
            self.waiting.insert(offset, (at, bytes.into()));
        }
        self.advance(false, sink)
    }

    fn is_full(&self) -> bool {
        self.waiting.len() > MAX_WAITING_SEGMENTS
            || self.waiting.values().map(|(_, bytes)| bytes.len()).sum::<usize>()
                > MAX_WAITING_BYTES
    }

    fn advance(&mut self, ended: bool, sink: &mut Sink<'_>) -> io::Result<()> {
        while let Some((&offset, (_, bytes))) = self.waiting.first_key_value() {
            let starts_frame = bytes.starts_with(b"\n") || bytes.starts_with(b"\r\n");
            let is_next = if self.is_started { offset <= self.read.end } else { starts_frame };
            if !is_next && !ended && !self.is_full() {
                break;
            }
            let Some((_, (place, bytes))) = self.waiting.pop_first() else { break };
            if !std::mem::replace(&mut self.is_started, true) {
                self.read = offset..offset;
            } else if offset > self.read.end {
                self.decoder.finish();
                self.drain(sink)?;
                let missing = offset - self.read.end;
                let detail = format_args!("{missing} bytes of this connection were not captured");
                sink.problem(place, "gap", detail)?;
                self.read.end = offset;
            }
            if let Some(new @ [_, ..]) = bytes.get((self.read.end - offset) as usize..) {
                self.read.end += new.len() as i64;
                self.last = place;
                self.decoder.push(new);
                self.drain(sink)?;
            }
        }
        Ok(())
    }

    fn drain(&mut self, sink: &mut Sink<'_>) -> io::Result<()> {
        while let Some(frame) = self.decoder.next_frame() {
            sink.frame(self.last, frame)?;
        }
        Ok(())
    }

    fn finish(mut self, sink: &mut Sink<'_>) -> io::Result<()> {
        self.advance(true, sink)?;
        self.decoder.finish();
        self.drain(sink)
    }
}
