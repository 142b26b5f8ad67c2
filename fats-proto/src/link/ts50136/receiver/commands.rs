//! The RCT's own requests. Where the SPT polls they ride on responses, to pass its firewall; where
//! the RCT polls they go directly, with retries.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::time::Duration;

use zeroize::Zeroizing;

use super::session::Session;
use super::{Notice, Shared, parties};
use crate::event::Payload;
use crate::link::ts50136::channel::{Packet, Slot};
use crate::link::ts50136::credentials::Terms;
use crate::link::ts50136::timing::Rto;
use crate::link::{Cause, Context, Origin};
use crate::wire::ts50136::{Datagram, Kind, Message, Mode, Ntp, Outcome, Params, fixed};
use crate::{Account, Instant};

const MAX_QUEUED: usize = 8;
const ATTEMPTS: u8 = 3;

/// What an RCT can tell an SPT.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Command {
    /// Sends the RCT's time.
    SetTime,
    /// Replaces the session key.
    RotateKey,
    /// Sends a manufacturer's data. It is carried out once at most.
    Transparent(Vec<u8>),
}

/// Why a command was not queued.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CommandError {
    /// The site has no connection on that path.
    #[error("the site has no connection on that path")]
    NotConnected,
    /// Too many commands are waiting.
    #[error("8 commands are already waiting for the site")]
    Busy,
    /// The data is longer than [`Payload::MAX_LEN`].
    #[error("the data has {0} bytes, but the limit is 1024")]
    TooLong(usize),
}

/// A request that awaits its response.
#[derive(Clone)]
struct Sent {
    /// There is none for a poll.
    command: Option<Command>,
    id: u8,
    tx: u16,
    /// There is none for a command that rode on a response.
    direct: Option<Direct>,
}

#[derive(Clone)]
struct Direct {
    packet: Packet,
    first_sent: Instant,
    tries: u8,
    deadline: Instant,
}

#[derive(Clone)]
pub(super) struct Commands {
    queue: VecDeque<Command>,
    sent: Option<Box<Sent>>,
    rto: Rto,
    /// When the last direct request was given up.
    gave_up: Instant,
}

impl Commands {
    pub(super) fn new() -> Self {
        Self { queue: VecDeque::new(), sent: None, rto: Rto::new(), gave_up: Instant::ZERO }
    }

    pub(super) fn enqueue(&mut self, command: Command) -> Result<(), CommandError> {
        match &command {
            Command::Transparent(data) if data.len() > Payload::MAX_LEN => {
                return Err(CommandError::TooLong(data.len()));
            }
            Command::SetTime | Command::RotateKey if self.queue.contains(&command) => return Ok(()),
            _ if self.queue.len() >= MAX_QUEUED => return Err(CommandError::Busy),
            _ => self.queue.push_back(command),
        }
        Ok(())
    }

    pub(super) fn rides_on(&mut self, tx: u16) {
        self.sent.iter_mut().for_each(|sent| sent.tx = tx);
    }

    pub(super) fn key_changed(&mut self, shared: &mut Shared, account: Account) {
        let queued = self.queue.iter().position(|command| *command == Command::RotateKey);
        let sent = self.sent.take_if(|sent| sent.command == Some(Command::RotateKey));
        if queued.and_then(|at| self.queue.remove(at)).is_some() || sent.is_some() {
            shared.notices.push((
                account,
                Notice::CommandEnded { command: Command::RotateKey, confirmed: true },
            ));
        }
        if shared.config.set_time {
            let _ = self.enqueue(Command::SetTime);
        }
    }

    pub(super) fn abandon(&mut self, shared: &mut Shared, account: Account) {
        for command in
            self.sent.take().and_then(|sent| sent.command).into_iter().chain(self.queue.drain(..))
        {
            shared.notices.push((account, Notice::CommandEnded { command, confirmed: false }));
        }
    }

    /// Gives up waiting for the response. What is safe to repeat goes to the back of the queue.
    fn unanswered(&mut self, shared: &mut Shared, account: Account) {
        match self.sent.take().and_then(|sent| sent.command) {
            Some(command @ Command::Transparent(_)) => {
                shared.notices.push((account, Notice::CommandEnded { command, confirmed: false }));
            }
            Some(command) if !self.queue.contains(&command) => self.queue.push_back(command),
            _ => {}
        }
    }
}

impl Session {
    /// Takes the next command off the queue, as its message ID and body.
    fn next_command(
        &mut self,
        cx: &mut Context<'_>,
        shared: &Shared,
    ) -> Option<(u8, Zeroizing<Vec<u8>>)> {
        let key_is_due = self.channel.key_has_reached(shared.config.key_limits, cx.now.instant);
        let command =
            if key_is_due { Command::RotateKey } else { self.commands.queue.pop_front()? };
        // Most sessions never queue another command.
        self.commands.queue.shrink_to_fit();
        let key;
        let (kind, params) = match &command {
            Command::SetTime => (Kind::SetTime, Params::Time(Ntp::from_utc(cx.now.utc))),
            Command::Transparent(data) => (Kind::Transparent, Params::Data(data)),
            Command::RotateKey => {
                key = self.offer_key(cx)?;
                (Kind::Key, Params::Key { flags: fixed::KEY_PUSH, key: key.expose() })
            }
        };
        let (id, mut body) = (kind.request_id(), Zeroizing::new(Vec::new()));
        params.write(&mut body);
        self.commands.sent = Some(Sent { command: Some(command), id, tx: 0, direct: None }.into());
        Some((id, body))
    }

    pub(super) fn command_to_ride(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        account: Account,
    ) -> Option<(u8, Zeroizing<Vec<u8>>)> {
        self.supervision.filter(|&(mode, _)| mode == Mode::SptPolls)?;
        // The SPT answers a command before it makes its next request.
        self.commands.unanswered(shared, account);
        self.next_command(cx, shared)
    }

    /// Where the RCT polls: sends what is due, and sets the timer.
    pub(super) fn drive(&mut self, cx: &mut Context<'_>, shared: &mut Shared, terms: &Terms) {
        let Some((Mode::RctPolls, interval)) = self.supervision else { return };
        let now = cx.now.instant;
        let is_spent = |direct: &Direct| direct.deadline <= now && direct.tries >= ATTEMPTS;
        if self
            .commands
            .sent
            .as_ref()
            .is_some_and(|sent| sent.direct.as_ref().is_some_and(is_spent))
        {
            self.commands.unanswered(shared, terms.account);
            self.commands.gave_up = now;
        }
        let poll_due = self.last_heard.max(self.commands.gave_up) + interval;
        if self.commands.sent.is_none() {
            let is_reachable = self.last_heard >= self.commands.gave_up;
            let command = is_reachable.then(|| self.next_command(cx, shared)).flatten();
            let poll =
                || (poll_due <= now).then(|| (Kind::Poll.request_id(), Zeroizing::default()));
            if let Some((id, body)) = command.or_else(poll) {
                let packet = self.channel.request(id, Params::Data(&body), cx.rng);
                let command = self.commands.sent.take().and_then(|sent| sent.command);
                let (tx, direct) =
                    (packet.tx, Direct { packet, first_sent: now, tries: 0, deadline: now });
                self.commands.sent = Some(Sent { command, id, tx, direct: Some(direct) }.into());
            }
        }
        let mut wake = poll_due;
        if let Some(direct) = self.commands.sent.as_mut().and_then(|sent| sent.direct.as_mut()) {
            if direct.deadline <= now {
                let cap = interval.max(Duration::from_secs(1));
                direct.deadline = now + self.commands.rto.timeout(direct.tries, cap, cx.rng);
                direct.tries += 1;
                let mut bytes = Vec::new();
                let parties = parties(&shared.config, terms.ids());
                parties.seal(
                    &self.channel.current,
                    &mut shared.ciphers,
                    &direct.packet,
                    &mut bytes,
                );
                shared.transmits.push((self.origin, bytes));
            }
            wake = direct.deadline;
        }
        shared.timers.arm(&mut self.armed, wake, (terms.handle, self.origin.path));
    }

    pub(super) fn handle_response(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        terms: &Terms,
        (origin, slot, response): (Origin, Slot, &Datagram<'_>),
        message: Message<'_>,
    ) -> Result<(), Cause> {
        let answers = |sent: &mut Box<Sent>| {
            response.id == sent.id | fixed::RESPONSE && response.rx == sent.tx.wrapping_add(1)
        };
        let sent = self.commands.sent.take_if(answers).ok_or(Cause::Replayed)?;
        let account = terms.account;
        let slot = self.heard(cx, shared, account, (origin, slot, response));
        self.acknowledged_under(shared, slot);
        if let Some(direct) = sent.direct {
            self.commands.rto.measure(cx.now.instant - direct.first_sent);
        }
        let confirmed =
            message.result == Some(shared.config.dialect.results.code(Outcome::Acknowledge));
        if let Params::Data(data @ [_, ..]) = message.params {
            shared.notices.push((account, Notice::Data(data.into())));
        }
        if confirmed && sent.command == Some(Command::RotateKey) {
            self.promote(cx, shared, account, Slot::Spare);
        }
        if let Some(command) = sent.command {
            shared.notices.push((account, Notice::CommandEnded { command, confirmed }));
        }
        if !confirmed {
            // An SPT that refuses is asked again at the next poll, and not at once.
            self.commands.gave_up = cx.now.instant + Duration::from_millis(1);
        }
        self.drive(cx, shared, terms);
        Ok(())
    }
}
