//! A live connection: polls, supervision and keys.

use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::Key;

use super::commands::{Command, Commands};
use super::{Notice, Shared};
use crate::link::ts50136::KeyLimits;
use crate::link::ts50136::channel::{Channel, Freshness, Slot, Spare, Suite};
use crate::link::ts50136::credentials::Terms;
use crate::link::{Arrival, Cause, Context, Origin, Path};
use crate::wire::ts50136::{CipherKind, Datagram, HashKind, Kind, Mode, Outcome, Params, fixed};
use crate::{Account, Instant};

#[derive(Clone)]
pub(super) struct Session {
    pub(super) number: u32,
    pub(super) channel: Channel,
    pub(super) cipher: CipherKind,
    /// Where the last fresh datagram came from.
    pub(super) origin: Origin,
    /// Who polls and how often. There is none until set-up has agreed it.
    pub(super) supervision: Option<(Mode, Duration)>,
    pub(super) last_heard: Instant,
    pub(super) commands: Commands,
    pub(super) armed: Option<Instant>,
}

impl Session {
    pub(super) fn new(number: u32, channel: Channel, cipher: CipherKind, origin: Origin) -> Self {
        let (last_heard, commands) = (Instant::ZERO, Commands::new());
        Self {
            number,
            channel,
            cipher,
            origin,
            supervision: None,
            last_heard,
            commands,
            armed: None,
        }
    }

    pub(super) fn end(mut self, shared: &mut Shared, account: Account) {
        for slot in [Slot::Current, Slot::Spare] {
            self.channel.suite(slot).key.iter().for_each(|key| shared.ciphers.evict(key));
        }
        self.commands.abandon(shared, account);
    }

    /// Takes anything but an event.
    pub(super) fn receive(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        terms: &Terms,
        (origin, slot, datagram): (Origin, Slot, Datagram<'_>),
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'static>, Cause> {
        let message = datagram.message()?;
        if datagram.is_response() {
            self.handle_response(cx, shared, terms, (origin, slot, &datagram), message)?;
            return Ok(Arrival::Alive(terms.account));
        }
        let Some(slot) = self.admit(cx, shared, terms, (origin, slot, &datagram), reply)? else {
            return Ok(Arrival::Unproven);
        };
        let is_worn_out = self.channel.key_has_reached(KeyLimits::DIRECTIVE, cx.now.instant);
        let (choice, offered);
        let (outcome, params) = match (message.kind, message.params) {
            (_, Params::Key { flags: 0, .. }) => {
                offered = self.offer_key(cx);
                (
                    Outcome::Acknowledge,
                    Params::Key { flags: 0, key: offered.as_ref().map_or(&[0; 16], Key::expose) },
                )
            }
            _ if is_worn_out => (Outcome::Reconnect, Params::None),
            (Some(Kind::Poll), _) => (Outcome::Acknowledge, Params::None),
            (Some(Kind::Hash), Params::Choices(ids)) if self.supervision.is_none() => {
                match ids.iter().find_map(|&id| HashKind::ALL.get(usize::from(id))) {
                    Some(&hash) => {
                        choice = [hash as u8];
                        self.channel
                            .switch(Suite { hash, ..self.channel.current.clone() }, cx.now.instant);
                        (Outcome::Acknowledge, Params::Choices(&choice))
                    }
                    None => (Outcome::Negative, Params::None),
                }
            }
            (_, Params::Supervision { seconds, mode }) => {
                self.supervise(shared, terms.account, seconds, mode)
            }
            (Some(Kind::Transparent), Params::Data(data)) => {
                shared.notices.push((terms.account, Notice::Data(data.into())));
                (Outcome::Acknowledge, Params::None)
            }
            (Some(Kind::Handle), _) => (Outcome::Acknowledge, Params::Handle(terms.handle)),
            (Some(Kind::Version), _) => (Outcome::Acknowledge, Params::Choices(&[fixed::VERSION])),
            (Some(Kind::Key | Kind::Hash | Kind::Cipher), _) => (Outcome::Negative, Params::None),
            _ => (Outcome::UnsupportedCommand, Params::None),
        };
        self.respond(cx, shared, terms, (slot, message.kind, outcome, params), reply);
        self.drive(cx, shared, terms);
        Ok(Arrival::Alive(terms.account))
    }

    /// Checks a request's numbers. Returns the slot to answer a fresh one under; a retry is answered
    /// here, and moves neither the reply address nor any timer.
    pub(super) fn admit(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        terms: &Terms,
        (origin, slot, request): (Origin, Slot, &Datagram<'_>),
        reply: &mut Vec<u8>,
    ) -> Result<Option<Slot>, Cause> {
        match self.channel.freshness(request) {
            Freshness::Stale => Err(Cause::Replayed),
            Freshness::Retry => {
                let slot = self.promote(cx, shared, terms.account, slot);
                let under_new_hash = Kind::of(request.id) == Some(Kind::Hash);
                let slot = if under_new_hash { Slot::Current } else { slot };
                shared.write_response(terms.ids(), &self.channel, slot, reply);
                Ok(None)
            }
            Freshness::New => {
                Ok(Some(self.heard(cx, shared, terms.account, (origin, slot, request))))
            }
        }
    }

    pub(super) fn heard(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        account: Account,
        (origin, slot, datagram): (Origin, Slot, &Datagram<'_>),
    ) -> Slot {
        let slot = self.promote(cx, shared, account, slot);
        self.channel.note(datagram);
        (self.origin, self.last_heard) = (origin, cx.now.instant);
        slot
    }

    /// Takes the offered key into use, if `slot` shows that the SPT has it.
    pub(super) fn promote(
        &mut self,
        cx: &Context<'_>,
        shared: &mut Shared,
        account: Account,
        slot: Slot,
    ) -> Slot {
        let Some(next) = self.channel.next_suite().filter(|_| slot == Slot::Spare) else {
            return slot;
        };
        self.channel.switch(next.clone(), cx.now.instant);
        self.commands.key_changed(shared, account);
        shared.notices.push((account, Notice::KeyChanged(self.origin.path)));
        Slot::Current
    }

    /// The directive keeps the old key until a packet under the new one has been acknowledged.
    pub(super) fn acknowledged_under(&mut self, shared: &mut Shared, slot: Slot) {
        if slot == Slot::Current
            && let Some(Suite { key: Some(old), .. }) = self.channel.drop_previous()
        {
            shared.ciphers.evict(&old);
        }
    }

    /// The next session key. Until it has been used it stays the same, whoever asks and however
    /// often, so requests that cross cannot leave the two ends with different keys.
    pub(super) fn offer_key(&mut self, cx: &mut Context<'_>) -> Option<Key> {
        if self.channel.next_suite().is_none() {
            let Some(size) = self.cipher.key_size() else {
                self.channel.switch(self.channel.current.clone(), cx.now.instant);
                return None;
            };
            let key = Some(Key::random(size, cx.rng));
            self.channel.spare = Some(Spare::Next(Suite { key, ..self.channel.current.clone() }));
        }
        self.channel.next_suite()?.key.clone()
    }

    pub(super) fn respond(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        terms: &Terms,
        (slot, kind, outcome, params): (Slot, Option<Kind>, Outcome, Params<'_>),
        reply: &mut Vec<u8>,
    ) {
        // A new hash applies from its response, but the request may come again under the old one.
        if kind != Some(Kind::Hash) {
            self.acknowledged_under(shared, slot);
        }
        let may_carry =
            slot == Slot::Current && outcome != Outcome::Reconnect && kind != Some(Kind::Key);
        let command = may_carry.then(|| self.command_to_ride(cx, shared, terms.account)).flatten();
        let response =
            self.channel.respond(shared.config.dialect.results.code(outcome), params, cx.rng);
        response.command = command;
        if response.command.is_some() {
            self.commands.rides_on(response.tx);
        }
        shared.write_response(terms.ids(), &self.channel, slot, reply);
    }

    fn supervise(
        &mut self,
        shared: &mut Shared,
        account: Account,
        seconds: u32,
        mode: u8,
    ) -> (Outcome, Params<'static>) {
        let known = Mode::ALL.get(usize::from(mode)).copied();
        // Commands travel differently in the two modes, so a connection keeps its first.
        let Some(known) = known.filter(|&new| self.supervision.is_none_or(|(old, _)| old == new))
        else {
            return (Outcome::Negative, Params::None);
        };
        let longest = match self.origin.path {
            Path::Primary => shared.config.max_primary_interval,
            Path::Backup => shared.config.max_backup_interval,
        };
        let agreed = u64::from(seconds).min(longest.as_secs()).max(1);
        if self.supervision.replace((known, Duration::from_secs(agreed))).is_none() {
            shared.notices.push((account, Notice::Connected(self.origin.path)));
            if shared.config.set_time {
                let _ = self.commands.enqueue(Command::SetTime);
            }
        }
        let outcome =
            if agreed < u64::from(seconds) { Outcome::TooSlow } else { Outcome::Acknowledge };
        (outcome, Params::Supervision { seconds: agreed as u32, mode })
    }
}
