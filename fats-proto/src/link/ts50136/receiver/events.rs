//! Events on a live connection. Their response waits until the event is safe.

use alloc::vec::Vec;

use super::Shared;
use super::session::Session;
use crate::event::{Attachment, AttachmentKind, Format};
use crate::link::receive::Reply;
use crate::link::repeats::{Repeats, Seen};
use crate::link::ts50136::NUMBER_BITS;
use crate::link::ts50136::channel::Slot;
use crate::link::ts50136::credentials::Terms;
use crate::link::{Arrival, Cause, Context, Inbound, Mark, Origin, Path, Protocol, Ticket};
use crate::wire::digits::same_number;
use crate::wire::ts50136::{Datagram, EventBody, Kind, Ntp, Outcome, Params};
use crate::wire::{Deviation, split_account};

/// The response that an event is owed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Owed {
    pub(super) path: Path,
    session: u32,
    tx: u16,
    outcome: Outcome,
}

impl Owed {
    pub(super) fn refused(self) -> Self {
        Self { outcome: Outcome::NotProcessed, ..self }
    }
}

/// The account that a payload names, in a block or at the front of Contact ID's dialled digits.
fn account_in(format: Format, data: &[u8]) -> Option<&[u8]> {
    let is_dialled = format == Format::Dc05 && data.iter().all(u8::is_ascii_hexdigit);
    match data.len() {
        16 if is_dialled => Some(&data[..4]),
        22 if is_dialled => Some(&data[..10]),
        _ => split_account(data).0.filter(|_| format != Format::Raw),
    }
}

impl Session {
    pub(super) fn receive_event<'a>(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        (terms, repeats): (&Terms, &mut Repeats),
        (origin, slot, datagram): (Origin, Slot, Datagram<'a>),
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'a>, Cause> {
        let Params::Fields(fields) = datagram.message()?.params else {
            return Err(Cause::Unexpected);
        };
        let Some(slot) = self.admit(cx, shared, terms, (origin, slot, &datagram), reply)? else {
            return Ok(Arrival::Unproven);
        };
        let body = EventBody::read(fields);
        let content = match body.events[..] {
            [(protocol, data)] => {
                let format = Format::of_identifier(protocol, &shared.config.dialect);
                format.map(|format| (format, data)).ok_or(Outcome::UnsupportedProtocol)
            }
            // Acknowledging the first of several would lose the rest.
            _ => Err(Outcome::NotProcessed),
        };
        let (format, data) = content.map_err(|outcome| {
            self.respond(
                cx,
                shared,
                terms,
                (slot, Some(Kind::Event), outcome, Params::None),
                reply,
            );
            Cause::Unsupported
        })?;

        // Without a time, nothing shows that an event on another connection is the same one.
        let unique = || u64::from(cx.rng.next_u32()) << 32 | u64::from(datagram.tx);
        let identity = body.occurred.map_or_else(unique, |time| time.0);
        let occurred = body.occurred.map(Ntp::to_utc);
        let number = (identity & NUMBER_BITS) as u16;
        let (mark, mut deviations) =
            Mark::of(number, (format, data), &identity.to_be_bytes(), occurred, cx.now.utc);
        let is_other = |named| !same_number(named, terms.account.as_bytes());
        deviations.note_if(account_in(format, data).is_some_and(is_other), Deviation::OtherAccount);

        let outcome = if body.has_unknown { Outcome::UnknownField } else { Outcome::Acknowledge };
        let owed = Owed { path: origin.path, session: self.number, tx: datagram.tx, outcome };
        let ticket =
            |message| Ticket { account: terms.account, message, reply: Reply::Ts50136(owed) };
        let message = match repeats.observe(&mut shared.policy, cx.now.instant, mark) {
            Seen::New(message) => message,
            Seen::Waiting(message) => return Ok(Arrival::Waiting(ticket(message))),
            Seen::Acknowledged => {
                self.settle(cx, shared, terms, &owed, reply);
                return Ok(Arrival::Repeat(terms.account));
            }
        };
        let attachment = |&(kind, value): &(u8, &[u8])| {
            Some(Attachment {
                kind: *AttachmentKind::ALL.get(usize::from(kind))?,
                value: value.into(),
            })
        };
        let inbound = Inbound {
            protocol: Protocol::Ts50136,
            account: terms.account,
            token: Kind::name_of(datagram.id).unwrap_or_default(),
            sequence: datagram.tx,
            encrypted: self.channel.current.key.is_some(),
            sent: body.sent.map(Ntp::to_utc),
            occurred,
            deviations,
            mark,
            format,
            data,
            xdata: &[],
            attachments: body.links.iter().filter_map(attachment).collect(),
        };
        Ok(Arrival::Message(inbound, ticket(message)))
    }

    /// Sends the response, unless the SPT has moved on. It then sends the event again.
    pub(super) fn settle(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        terms: &Terms,
        owed: &Owed,
        reply: &mut Vec<u8>,
    ) {
        if self.number == owed.session && self.channel.owes(owed.tx) {
            self.respond(
                cx,
                shared,
                terms,
                (Slot::Current, Some(Kind::Event), owed.outcome, Params::None),
                reply,
            );
        }
    }
}
