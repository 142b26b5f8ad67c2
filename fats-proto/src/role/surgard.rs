//! A receiver's link to automation software that speaks Sur-Gard.
//!
//! One line is under way at a time. An ACK names no line, so after a repeat the next line waits for
//! any ACKs that are still owed: one of those must not confirm a line that was never read.

use alloc::vec::Vec;
use core::time::Duration;

use super::rct::{Body, Message, Record, Scope, SystemKind};
use crate::event::{CodeTable, Condition, Event, Format, Transition};
use crate::queue::Bounded;
use crate::wire::dc05;
use crate::wire::surgard::{ACK, HEARTBEAT, NAK, Source};
use crate::{Account, Instant};

const ANSWER_WITHIN: Duration = Duration::from_secs(4);
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(25);
/// The link's own timeout may be nearly over when the software connects again.
const FIRST_HEARTBEAT: Duration = Duration::from_secs(5);
/// The line itself, and three repeats.
const TRIES: u8 = 4;
/// The account of the receiver's own faults.
const OWN_ACCOUNT: &[u8] = b"0000";

/// What the software's answers mean for the receiver.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SurGardEvent {
    /// It has the record with this ID.
    Confirmed(u64),
    /// It answered a heartbeat.
    Alive,
    /// It does not answer. The record that was under way is given back.
    Silent,
}

#[derive(Debug)]
struct Line {
    /// There is none for a heartbeat.
    record: Option<u64>,
    bytes: Vec<u8>,
    tries: u8,
    is_due: bool,
}

/// One connection to the software.
#[derive(Debug)]
pub struct SurGard {
    source: Source,
    line: Option<Line>,
    /// Lines that were sent and have had no answer.
    unanswered: u8,
    timer: Instant,
    events: Bounded<SurGardEvent, 64>,
}

impl SurGard {
    /// A connection that has just been made.
    pub fn new(now: Instant, source: Source) -> Self {
        Self {
            source,
            line: None,
            unanswered: 0,
            timer: now + FIRST_HEARTBEAT,
            events: Bounded::default(),
        }
    }

    /// Whether it can take a record.
    pub fn is_ready(&self) -> bool {
        self.line.is_none() && self.unanswered == 0
    }

    /// Starts sending a record, and returns whether it was ready to. A record that has no line, such
    /// as a start, is confirmed at once.
    pub fn offer(&mut self, record: &Record, codes: &CodeTable) -> bool {
        if !self.is_ready() {
            return false;
        }
        match line(self.source, record, codes) {
            Some(bytes) => {
                self.line = Some(Line { record: Some(record.id), bytes, tries: 0, is_due: true })
            }
            None => self.events.push(SurGardEvent::Confirmed(record.id)),
        }
        true
    }

    /// Takes bytes from the software.
    pub fn handle_input(&mut self, now: Instant, bytes: &[u8]) {
        for &byte in bytes.iter().filter(|&&byte| byte == ACK || byte == NAK) {
            let Some(left) = self.unanswered.checked_sub(1) else { return };
            self.unanswered = left;
            if byte == NAK {
                self.repeat(now);
            } else if let Some(line) = self.line.take_if(|line| line.tries > 0) {
                self.events.push(line.record.map_or(SurGardEvent::Alive, SurGardEvent::Confirmed));
            }
            if self.line.is_none() {
                self.timer = now + if left > 0 { ANSWER_WITHIN } else { HEARTBEAT_INTERVAL };
            }
        }
    }

    /// Runs the timer, if it is due.
    pub fn handle_timeout(&mut self, now: Instant) {
        if now < self.timer {
            return;
        }
        self.timer = now + HEARTBEAT_INTERVAL;
        match &mut self.line {
            Some(line) if line.tries == 0 => line.is_due = true,
            Some(_) => self.repeat(now),
            None if self.unanswered > 0 => self.unanswered = 0,
            None => self.line = Some(heartbeat(true)),
        }
    }

    /// The next line to send.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<&[u8]> {
        let line = self.line.as_mut().filter(|line| line.is_due)?;
        (line.is_due, line.tries) = (false, line.tries + 1);
        (self.unanswered, self.timer) = (self.unanswered.saturating_add(1), now + ANSWER_WITHIN);
        Some(&line.bytes)
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<SurGardEvent> {
        self.events.pop()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn poll_timeout(&self) -> Instant {
        self.timer
    }

    /// After the last repeat only heartbeats go out, until one is acknowledged.
    fn repeat(&mut self, now: Instant) {
        match &mut self.line {
            Some(line) if line.tries < TRIES => line.is_due = true,
            Some(line) => {
                (*line, self.timer) = (heartbeat(false), now + Duration::from_secs(1));
                self.events.push(SurGardEvent::Silent);
            }
            None => {}
        }
    }
}

fn heartbeat(is_due: bool) -> Line {
    Line { record: None, bytes: HEARTBEAT.into(), tries: 0, is_due }
}

fn line(source: Source, record: &Record, codes: &CodeTable) -> Option<Vec<u8>> {
    let transition = |failed| if failed { Transition::New } else { Transition::Restore };
    let event = match &record.body {
        Body::Message(message) => return Some(message_line(source, message, codes)),
        Body::Supervision(change) => {
            let condition = match change.scope? {
                Scope::Primary => Condition::PrimaryPath,
                Scope::Backup => Condition::BackupPath,
                Scope::Block => Condition::AllPaths,
            };
            Event::new(condition, transition(change.failed))
        }
        Body::System(system) if system.kind == SystemKind::Start => return None,
        Body::System(system) => {
            Event::new(Condition::Equipment, transition(system.fault)).with_text(system.kind.name())
        }
    };
    let account = record.account().or(Account::from_bytes(OWN_ACCOUNT).ok())?;
    Some(source.sia(account, event.to_payload(Format::Dc03).ok()?.data()))
}

/// What does not fit a Contact ID line goes as SIA: translated if it can be, and with its own text.
fn message_line(source: Source, message: &Message, codes: &CodeTable) -> Vec<u8> {
    let (account, payload) = (message.account, &message.payload);
    let contact_id = dc05::parse(payload.data()).ok().filter(|_| payload.format() == Format::Dc05);
    if let Some(line) = contact_id.and_then(|event| source.contact_id(account, &event)) {
        return line;
    } else if payload.format() == Format::Dc03 {
        return source.sia(account, payload.data());
    }
    let translated = payload.events(codes).into_iter().next().and_then(|event| {
        // Better without its place than not as what it is.
        let placeless =
            || Event { area: None, zone: None, ..event.clone() }.to_payload(Format::Dc03);
        event.to_payload(Format::Dc03).or_else(|_| placeless()).ok()
    });
    let mut blocks =
        [translated.as_ref().map_or(&b"NUX"[..], |payload| payload.data()), b"|A"].concat();
    blocks.extend(payload.data().iter().map(|&byte| if byte == b'|' { b' ' } else { byte }));
    source.sia(account, &blocks)
}
