//! Replies that wait to be sent. They share one buffer, so that answering a poll allocates nothing.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use crate::link::Origin;

/// A caller that never collects replies loses those past this many bytes. Sites then send again.
const MAX_BYTES: usize = 16 << 20;

#[derive(Debug, Default)]
pub(super) struct Replies {
    buffer: Vec<u8>,
    /// Where each reply goes, and where in the buffer it ends.
    queue: VecDeque<(Origin, usize)>,
    taken: usize,
}

impl Replies {
    /// The buffer to append one reply to. Call [`close`](Self::close) after that.
    pub(super) fn open(&mut self) -> &mut Vec<u8> {
        if self.queue.is_empty() {
            self.buffer.clear();
            self.taken = 0;
        }
        &mut self.buffer
    }

    /// Moves the open reply to `elsewhere`, instead of closing it.
    pub(super) fn divert(&mut self, elsewhere: &mut Vec<u8>) {
        elsewhere.extend(self.buffer.drain(self.start()..));
    }

    fn start(&self) -> usize {
        self.queue.back().map_or(self.taken, |&(_, end)| end)
    }

    pub(super) fn close(&mut self, origin: Origin) {
        let start = self.start();
        if self.buffer.len() - self.taken > MAX_BYTES {
            self.buffer.truncate(start);
        } else if self.buffer.len() > start {
            self.queue.push_back((origin, self.buffer.len()));
        }
    }

    pub(super) fn pop(&mut self) -> Option<(Origin, &[u8])> {
        if self.taken > MAX_BYTES {
            self.buffer.drain(..self.taken);
            self.queue.iter_mut().for_each(|(_, end)| *end -= self.taken);
            self.taken = 0;
        }
        let (origin, end) = self.queue.pop_front()?;
        Some((origin, &self.buffer[core::mem::replace(&mut self.taken, end)..end]))
    }
}
