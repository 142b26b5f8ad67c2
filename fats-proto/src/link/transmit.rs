//! The transmitter's end of a link.

use alloc::vec::Vec;

use super::{Cause, Context};
use crate::event::Payload;
use crate::{Instant, Utc};

/// A message to be sent.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Outbound {
    /// Its place among the site's messages. It stays the same on every try and on every path, so
    /// that a receiver can tell a repeat from a new event.
    pub serial: u32,
    /// The content.
    pub payload: Payload,
    /// When the event happened. With it, a repeat is known as one even hours later.
    pub occurred: Option<Utc>,
}

impl Outbound {
    /// A message without a time of occurrence.
    pub fn new(serial: u32, payload: Payload) -> Self {
        Self { serial, payload, occurred: None }
    }

    /// Sets the time of occurrence.
    #[must_use]
    pub fn occurred_at(self, time: Utc) -> Self {
        Self { occurred: Some(time), ..self }
    }
}

/// What a link was asked to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Request {
    /// A poll.
    Poll,
    /// The message with this serial.
    Message(u32),
    /// A TS 50136-9 transparent message.
    Transparent,
}

/// Why a request ended without an acknowledgement.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// Every try timed out.
    #[error("no acknowledgement came")]
    NoAnswer,
    /// The receiver refused the time stamp even after it was corrected.
    #[error("the receiver keeps refusing the time stamp (NAK)")]
    Clock,
    /// The receiver does not support the message.
    #[error("the receiver does not support this message")]
    Unsupported,
    /// The receiver answered, but did not accept the request.
    #[error("the receiver refused the request")]
    Refused,
    /// The receiver has another device on record for this secret.
    #[error("the receiver refused this device's ID: ask for a new secret")]
    UnknownDevice,
    /// The two ends have no version, cipher or hash in common.
    #[error("the receiver accepts none of the versions, ciphers or hashes offered")]
    Incompatible,
}

/// The link's protocol cannot carry the payload's format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("DC-09 carries only DC-03 and Contact ID payloads")]
#[non_exhaustive]
pub struct Unsendable;

/// Something that happened on a transmitter's link.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkEvent {
    /// The receiver accepted the request.
    Acknowledged(Request),
    /// The link gave up on the request. Sending it again is up to the caller.
    Failed(Request, Failure),
    /// The receiver proved that it is there, other than by acknowledging a request.
    Heard,
    /// A TS 50136-9 connection is set up, with polls at most this far apart.
    Connected(core::time::Duration),
    /// A TS 50136-9 session key was replaced.
    KeyChanged,
    /// Commissioning gave a master set. Store it durably, and only then hand it back with
    /// [`set_master`](super::ts50136::Transmitter::set_master). The link waits until then.
    #[cfg(feature = "ts50136")]
    Commissioned(alloc::boxed::Box<super::ts50136::MasterSet>),
    /// The receiver sent the time, in an authentic message.
    SetTime(Utc),
    /// One try went unanswered.
    TimedOut,
    /// The receiver sent data: a DC-09 RSP's data and extended data, or a transparent message.
    Data(Vec<u8>),
    /// The receiver's clock is this many milliseconds ahead of ours. Stamps now allow for that. A
    /// DC-09 NAK can be forged, so do not set the system clock from it.
    ClockOffset(i64),
    /// Some input was ignored.
    Ignored(Cause),
}

/// Bytes for the receiver.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// One frame or datagram.
    pub bytes: Vec<u8>,
    /// The last try went unanswered. A connection may be dead without knowing it, so open a new one.
    pub reconnect: bool,
}

/// The transmitter's end of a conversation with one receiver over one path.
///
/// One request is outstanding at a time, and a new one replaces it. After any call, drain
/// [`poll_transmit`](Self::poll_transmit) and [`poll_event`](Self::poll_event), and then wait for
/// input or for [`poll_timeout`](Self::poll_timeout).
pub trait TransmitLink {
    /// Starts sending a message.
    fn send(&mut self, message: &Outbound) -> Result<(), Unsendable>;

    /// Starts sending a poll.
    fn send_poll(&mut self);

    /// Stops sending the outstanding request. An answer that is already on its way still counts.
    fn withdraw(&mut self);

    /// The request that is neither acknowledged nor given up.
    fn outstanding(&self) -> Option<Request>;

    /// Takes a datagram, or the next bytes of a stream.
    fn handle_input(&mut self, cx: &mut Context<'_>, bytes: &[u8]);

    /// Runs the timers that are due.
    fn handle_timeout(&mut self, cx: &mut Context<'_>);

    /// The next bytes to send. Their timer starts now.
    fn poll_transmit(&mut self, cx: &mut Context<'_>) -> Option<Transmit>;

    /// The next event.
    fn poll_event(&mut self) -> Option<LinkEvent>;

    /// When to call [`handle_timeout`](Self::handle_timeout).
    fn poll_timeout(&self) -> Option<Instant>;
}

/// A link's events. A flood of bad input must not push an acknowledgement out of the queue, so only
/// the latest complaint is kept, apart from the rest.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Events {
    queue: crate::queue::Bounded<LinkEvent, 16>,
    ignored: Option<Cause>,
}

impl Events {
    pub(super) fn push(&mut self, event: LinkEvent) {
        match event {
            LinkEvent::Ignored(cause) => self.ignored = Some(cause),
            event => self.queue.push(event),
        }
    }

    pub(super) fn pop(&mut self) -> Option<LinkEvent> {
        self.queue.pop().or_else(|| self.ignored.take().map(LinkEvent::Ignored))
    }
}
