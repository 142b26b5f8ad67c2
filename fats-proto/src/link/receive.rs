//! The receiver's end of a link.

use alloc::vec::Vec;
use core::net::SocketAddr;

use super::{Context, Mark, Path, Protocol, Rejection};
use crate::event::{Attachment, Format, Payload};
use crate::wire::Deviations;
use crate::{Account, Now, Utc};

/// Where some bytes came from, which is also where their reply goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Origin {
    /// The caller's number for the socket or listener that they arrived on.
    pub interface: u8,
    /// The path that the interface serves.
    pub path: Path,
    /// The sender's address. It identifies nobody.
    pub address: SocketAddr,
}

impl Origin {
    /// Names a sender on an interface.
    pub fn new(interface: u8, path: Path, address: SocketAddr) -> Self {
        Self { interface, path, address }
    }
}

/// An authentic message, borrowed from the input or from the link.
#[derive(Clone)]
#[non_exhaustive]
pub struct Inbound<'a> {
    /// The protocol that carried it.
    pub protocol: Protocol,
    /// The site.
    pub account: Account,
    /// The DC-09 token without `*`, or the name of the TS 50136-9 message.
    pub token: &'a str,
    /// The DC-09 sequence number, or the TS 50136-9 TX number.
    pub sequence: u16,
    /// Whether it was encrypted.
    pub encrypted: bool,
    /// When the sender says that it was sent.
    pub sent: Option<Utc>,
    /// When the sender says that the event happened.
    pub occurred: Option<Utc>,
    /// How it departs from the standards.
    pub deviations: Deviations,
    /// What tells it from the site's other messages.
    pub mark: Mark,
    pub(super) format: Format,
    pub(super) data: &'a [u8],
    pub(super) xdata: &'a [u8],
    pub(super) attachments: Vec<Attachment>,
}

impl Inbound<'_> {
    /// A copy of the content.
    pub fn payload(&self) -> Payload {
        Payload::received(self.format, self.data, self.xdata, self.attachments.clone())
    }
}

impl core::fmt::Debug for Inbound<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{:?} {} {} {:?}", self.account, self.token, self.sequence, self.payload())
    }
}

/// The right to acknowledge one copy of a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket {
    pub(super) account: Account,
    pub(super) message: u32,
    pub(super) reply: Reply,
}

/// What a link needs in order to write the acknowledgement.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Reply {
    /// The message was read back from a store, and nobody waits for an answer.
    None,
    #[cfg(feature = "dc09")]
    Dc09(super::dc09::Echo),
    #[cfg(feature = "ts50136")]
    Ts50136(super::ts50136::Owed),
}

impl Ticket {
    /// The site.
    pub fn account(&self) -> Account {
        self.account
    }

    /// A number that every copy of the message shares, and no other recent message on this link.
    pub fn message(&self) -> u32 {
        self.message
    }
}

/// What some authentic input turned out to be.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Arrival<'a> {
    /// A poll, or other proof that the site is there. Its reply has been written.
    Alive(Account),
    /// A new message. Make it safe, and then acknowledge it.
    Message(Inbound<'a>, Ticket),
    /// A copy of a message that has not been acknowledged yet. Acknowledge it with the first copy.
    Waiting(Ticket),
    /// A copy of a message that was acknowledged. It has been acknowledged again.
    Repeat(Account),
    /// Input that anyone could have replayed, such as a retry or the start of a handshake. Any reply
    /// has been written, but it does not prove that the site is there.
    Unproven,
}

/// The receiver's end of the conversations with all sites that use one protocol.
///
/// Replies are appended to the caller's buffer, one frame or datagram at most for each call.
pub trait ReceiveLink {
    /// One frame or datagram.
    type Input<'a>
    where
        Self: 'a;

    /// Takes one input. Even a rejection may have a reply, such as a NAK.
    fn receive<'a>(
        &'a mut self,
        cx: &mut Context<'_>,
        origin: Origin,
        input: Self::Input<'a>,
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'a>, Rejection>;

    /// Acknowledges a message. Call it only once the message cannot be lost.
    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>);

    /// Forgets a message, and tells its sender that it was not taken.
    fn refuse(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>);

    /// Forgets a message that could not be made safe, so that its next copy is new.
    fn forget(&mut self, ticket: &Ticket);

    /// Remembers a stored message after a restart, oldest first. Its copies are `Waiting` until the
    /// ticket is acknowledged.
    fn remember(&mut self, now: Now, account: Account, mark: Mark, received: Utc)
    -> Option<Ticket>;
}
