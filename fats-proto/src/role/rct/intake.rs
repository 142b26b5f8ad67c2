//! From bytes to a message that waits for its acknowledgement.

use alloc::string::ToString;
use alloc::vec::Vec;

use super::{Body, Message, Rct, RctEvent, System, SystemKind};
use crate::event::CodeTable;
use crate::link::ts50136::Notice;
use crate::link::{Arrival, Cause, Context, Origin, Protocol, ReceiveLink, Rejection, Ticket};
use crate::role::AckMode;
use crate::wire::dc09::{Decoder, Frame};
use crate::wire::ts50136::Datagram;
use crate::{Account, Now};

/// How many copies of a message are answered when it is released: the first and the latest ones.
const MAX_COPIES: usize = 16;

/// A message that is not acknowledged yet, and who waits for the answer.
#[derive(Debug)]
pub(super) struct Pending {
    pub(super) protocol: Protocol,
    pub(super) first: (Option<Origin>, Ticket),
    pub(super) copies: Vec<(Origin, Ticket)>,
    /// Replies to the frames that followed it in one read, which keep their place behind its ACK.
    followers: Vec<u8>,
}

/// An [`Arrival`] that no longer borrows from its link.
#[allow(clippy::large_enum_variant)]
enum Taken {
    Nothing,
    Heard(Account),
    Message(Message, Ticket),
    Copy(Ticket),
}

fn take(arrival: Arrival<'_>, origin: Origin, codes: &CodeTable) -> Taken {
    match arrival {
        Arrival::Unproven => Taken::Nothing,
        Arrival::Alive(account) | Arrival::Repeat(account) => Taken::Heard(account),
        Arrival::Message(inbound, ticket) => {
            Taken::Message(Message::new(&inbound, origin.path, codes), ticket)
        }
        Arrival::Waiting(ticket) => Taken::Copy(ticket),
    }
}

impl Rct {
    /// Takes one datagram, in either protocol.
    pub fn handle_datagram(&mut self, now: Now, origin: Origin, bytes: &[u8]) {
        self.watch_clock(now);
        self.last_in_read = None;
        let is_foreign = || {
            Datagram::handle_of(bytes).is_ok()
                && Frame::parse(bytes).is_err_and(|e| e.word() == "not-dc09")
        };
        if self.ts50136.recognises(bytes) || (!self.ts50136.is_empty() && is_foreign()) {
            let mut cx = Context::new(now, &mut *self.rng);
            let arrival = self.ts50136.receive(&mut cx, origin, bytes, self.replies.open());
            let taken = arrival.map(|arrival| take(arrival, origin, &self.config.codes));
            self.handle_taken(now, origin, Protocol::Ts50136, taken);
            return self.drain_ts50136(now);
        }
        for frame in Frame::all(bytes) {
            self.handle_frame(now, origin, frame.map_err(Rejection::from));
        }
    }

    /// Takes the next bytes of a DC-09 stream, which `origin` names.
    pub fn handle_stream(&mut self, now: Now, origin: Origin, bytes: &[u8]) {
        self.watch_clock(now);
        self.last_in_read = None;
        let mut decoder = self
            .streams
            .remove(&origin)
            .unwrap_or_else(|| core::mem::take(&mut self.spare_decoder));
        decoder.push(bytes);
        self.drain_decoder(now, origin, &mut decoder);
        // Most reads end with a frame, so most connections need no buffer of their own.
        if decoder.is_idle() {
            self.spare_decoder = decoder;
        } else {
            self.streams.insert(origin, decoder);
        }
    }

    /// Takes the end of a stream, or the news that its frame is overdue. Call it for every stream,
    /// or up to a frame's length of memory stays in use.
    pub fn handle_stream_end(&mut self, now: Now, origin: Origin) {
        if let Some(mut decoder) = self.streams.remove(&origin) {
            self.last_in_read = None;
            decoder.finish();
            self.drain_decoder(now, origin, &mut decoder);
        }
    }

    fn drain_decoder(&mut self, now: Now, origin: Origin, decoder: &mut Decoder) {
        while let Some(frame) = decoder.next_frame() {
            self.handle_frame(now, origin, frame.map_err(Rejection::from));
        }
    }

    fn handle_frame(&mut self, now: Now, origin: Origin, frame: Result<Frame<'_>, Rejection>) {
        let (mut cx, reply) = (Context::new(now, &mut *self.rng), self.replies.open());
        let taken = frame.and_then(|frame| {
            // A site that has a device key must not be open to anyone through the other protocol.
            let account =
                || Account::from_bytes(frame.account()?).ok().filter(|&a| self.ts50136.contains(a));
            if let Some(account) = self.config.dc09.any_account.as_ref().and_then(|_| account()) {
                return Err(Rejection { account: Some(account), cause: Cause::UnknownAccount });
            }
            self.dc09
                .receive(&mut cx, origin, frame, reply)
                .map(|arrival| take(arrival, origin, &self.config.codes))
        });
        self.handle_taken(now, origin, Protocol::Dc09, taken);
    }

    fn handle_taken(
        &mut self,
        now: Now,
        origin: Origin,
        protocol: Protocol,
        taken: Result<Taken, Rejection>,
    ) {
        // In pass-through a poll's reply cannot wait, or a slow centre would look like a dead path.
        let leader = self.last_in_read.filter(|_| self.config.mode == AckMode::StoreAndForward);
        match leader.and_then(|id| self.pending.get_mut(&id)) {
            Some(leader) => self.replies.divert(&mut leader.followers),
            None => self.replies.close(origin),
        }
        let account = match taken {
            Err(rejection) => return self.complain(now, origin, rejection),
            Ok(Taken::Nothing) => return,
            Ok(Taken::Heard(account)) => account,
            Ok(Taken::Copy(ticket)) => {
                let id = self.pending_ids.get(&(protocol, ticket.message()));
                if let Some(Pending { copies, .. }) = id.and_then(|id| self.pending.get_mut(id)) {
                    copies.drain(..copies.len().saturating_sub(MAX_COPIES - 2));
                    copies.push((origin, ticket));
                }
                ticket.account()
            }
            Ok(Taken::Message(message, ticket)) if self.has_room_for(message.class) => {
                self.counters.messages += 1;
                let id = self.append(now, Body::Message(message), true);
                self.hold(id, protocol, Some(origin), ticket);
                self.last_in_read = Some(id);
                ticket.account()
            }
            Ok(Taken::Message(_, ticket)) => {
                self.forget(protocol, &ticket);
                self.complain(
                    now,
                    origin,
                    Rejection { account: Some(ticket.account()), cause: Cause::Full },
                );
                ticket.account()
            }
        };
        self.counters.heard += 1;
        self.complaints.heard(account);
        let may_change = self.has_room_for_supervision();
        self.sites.heard(now, account, origin.path, may_change, &mut self.changes);
        self.append_changes(now);
    }

    pub(super) fn hold(
        &mut self,
        id: u64,
        protocol: Protocol,
        origin: Option<Origin>,
        ticket: Ticket,
    ) {
        self.pending_ids.insert((protocol, ticket.message()), id);
        self.pending.insert(
            id,
            Pending {
                protocol,
                first: (origin, ticket),
                copies: Vec::new(),
                followers: Vec::new(),
            },
        );
    }

    /// Answers everyone who waits for the message in this record.
    pub(super) fn release(&mut self, now: Now, id: u64, answer: Answer) {
        let Some(Pending { protocol, first, copies, mut followers }) = self.pending.remove(&id)
        else {
            return;
        };
        self.pending_ids.remove(&(protocol, first.1.message()));
        // Where a site sent a DC-09 message again on one connection, each copy gets its own ACK.
        for (origin, ticket) in [first]
            .into_iter()
            .chain(copies.into_iter().map(|(origin, ticket)| (Some(origin), ticket)))
        {
            let (mut cx, reply) = (Context::new(now, &mut *self.rng), self.replies.open());
            match (answer, protocol) {
                (Answer::Acknowledge, Protocol::Dc09) => {
                    self.dc09.acknowledge(&mut cx, &ticket, reply)
                }
                (Answer::Acknowledge, Protocol::Ts50136) => {
                    self.ts50136.acknowledge(&mut cx, &ticket, reply)
                }
                (Answer::Refuse, Protocol::Dc09) => self.dc09.refuse(&mut cx, &ticket, reply),
                (Answer::Refuse, Protocol::Ts50136) => self.ts50136.refuse(&mut cx, &ticket, reply),
                (Answer::Ignore, _) => self.forget(protocol, &ticket),
            }
            if let Some(origin) = origin {
                self.replies.close(origin);
                for reply in Frame::all(&core::mem::take(&mut followers)).flatten() {
                    self.replies.open().extend_from_slice(reply.as_bytes());
                    self.replies.close(origin);
                }
            }
        }
        self.drain_ts50136(now);
    }

    fn forget(&mut self, protocol: Protocol, ticket: &Ticket) {
        match protocol {
            Protocol::Dc09 => self.dc09.forget(ticket),
            Protocol::Ts50136 => self.ts50136.forget(ticket),
        }
    }

    fn complain(&mut self, now: Now, origin: Origin, rejection: Rejection) {
        self.counters.rejected += 1;
        if let Some(suppressed) =
            self.complaints.admit(now.instant, origin.interface, &rejection.cause)
        {
            self.events.push(RctEvent::Rejected { origin, rejection, suppressed });
        }
        // Anyone can cause these faults, so they must not use up the room for messages.
        if self.has_room_for_supervision()
            && let Some(kind) = self.complaints.fault(now.instant, &rejection)
        {
            self.log(
                now,
                System {
                    account: rejection.account,
                    ..System::new(kind, true, rejection.cause.to_string())
                },
            );
        }
    }

    pub(super) fn drain_ts50136(&mut self, now: Now) {
        while let Some(enrolment) = self.ts50136.poll_store() {
            self.journal.push_enrolment(now.instant, enrolment);
        }
        while let Some((origin, bytes)) = self.ts50136.poll_transmit() {
            self.replies.open().extend_from_slice(&bytes);
            self.replies.close(origin);
        }
        while let Some((account, notice)) = self.ts50136.poll_notice() {
            if let Notice::Commissioned(device) = notice {
                let system =
                    System::new(SystemKind::Commissioned, false, alloc::format!("device {device}"));
                self.log(now, System { account: Some(account), ..system });
            }
            self.events.push(RctEvent::Notice(account, notice));
        }
    }
}

/// What the centre says to a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Answer {
    /// It has the record safe.
    Acknowledge,
    /// It does not take it. The site gets a DUH or a negative result.
    Refuse,
    /// It does not take it. The site hears nothing, and its next copy is a new message.
    Ignore,
}
