//! Commissioning under a secret, and set-up under the master set.
//!
//! Those keys outlive a connection, so anyone can replay a handshake's first request. A handshake
//! therefore runs beside the live session, and replaces it only once its fresh key has been used.

use alloc::boxed::Box;
use alloc::vec::Vec;

use fats_crypto::Key;

use super::session::Session;
use super::{Device, Notice, ReceiverConfig, Shared, parties};
use crate::link::ts50136::Enrolment;
use crate::link::ts50136::channel::{Channel, Freshness, Slot, Spare, Suite};
use crate::link::ts50136::credentials::Terms;
use crate::link::{Cause, Context, Origin, Path};
use crate::wire::ts50136::{CipherKind, Datagram, DeviceId, Error, Kind, Outcome, Params, fixed};

/// Room for one on each path, and for replays beside them.
const MAX_HANDSHAKES: usize = 6;

pub(super) enum Progress {
    Continuing,
    /// The datagram is the first of a new session, and has yet to be handled.
    Established,
}

#[derive(Clone)]
pub(super) struct Handshake {
    channel: Channel,
    path: Path,
    commissioning: bool,
    /// The ID on record, or the one given in this commissioning.
    spt: Option<DeviceId>,
    asked_for_our_id: bool,
    cipher: CipherKind,
    requests: u8,
    /// Where the master key goes, once the device's ID is durable.
    held_for: Option<Origin>,
}

impl Handshake {
    fn ids<'a>(&'a self, terms: &'a Terms) -> [&'a DeviceId; 2] {
        [self.spt.as_ref().unwrap_or(terms.ids()[0]), &terms.rct]
    }

    /// Whether `slot` holds the session key, and not the key that the handshake runs under.
    fn is_session(&self, slot: Slot) -> bool {
        !self.commissioning && slot == Slot::Spare
    }
}

impl Device {
    /// Handles a datagram that no live session could open.
    pub(super) fn negotiate(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        (origin, bytes): (Origin, &[u8]),
        scratch: &mut Vec<u8>,
        reply: &mut Vec<u8>,
    ) -> Result<Progress, Cause> {
        let mut cause = Cause::from(Error::Hash);
        for (index, handshake) in self.handshakes.iter_mut().enumerate().rev() {
            let parties = parties(&shared.config, handshake.ids(&self.terms));
            let channel = Some(&handshake.channel).filter(|_| handshake.path == origin.path);
            let Some(slot) =
                channel.and_then(|c| c.unseal(&parties, &mut shared.ciphers, bytes, scratch))
            else {
                continue;
            };
            let request = Datagram::parse(scratch, handshake.channel.suite(slot).key_len())?;
            cause = Cause::Replayed;
            if request.is_response() {
                continue;
            } else if handshake.channel.freshness(&request) == Freshness::Retry {
                if handshake.held_for.is_none() {
                    shared.write_response(
                        handshake.ids(&self.terms),
                        &handshake.channel,
                        slot,
                        reply,
                    );
                }
                return Ok(Progress::Continuing);
            } else if !handshake.channel.directly_follows(&request) {
                continue;
            } else if handshake.is_session(slot) {
                self.establish(cx, shared, origin, index);
                return Ok(Progress::Established);
            }
            return self.answer(cx, shared, (origin, index, slot), &request, reply);
        }
        let (handshake, request) = self.begin(cx, shared, (origin.path, bytes), scratch, cause)?;
        if self.handshakes.len() == MAX_HANDSHAKES {
            // A replay never gets past its first request, so it is the first to go.
            let least = self.handshakes.iter().enumerate().min_by_key(|(_, other)| other.requests);
            self.handshakes.remove(least.map_or(0, |(index, _)| index));
        }
        self.handshakes.push(handshake);
        self.answer(cx, shared, (origin, self.handshakes.len() - 1, Slot::Current), &request, reply)
    }

    /// Opens a first request. `cause` is the error if it is not authentic.
    fn begin<'a>(
        &self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        (path, bytes): (Path, &[u8]),
        scratch: &'a mut Vec<u8>,
        cause: Cause,
    ) -> Result<(Handshake, Datagram<'a>), Cause> {
        let handle = Datagram::handle_of(bytes)?;
        let invitation =
            self.terms.invitation.as_ref().filter(|invitation| invitation.handle == handle);
        let suite = match invitation {
            Some(invitation) => Suite::new(invitation.key.clone().map(|key| key.0), false),
            None if self.terms.spt.is_some() => Suite::new(Some(self.terms.key.0.clone()), true),
            None => return Err(cause),
        };
        let unsealed = parties(&shared.config, self.terms.ids()).unseal(
            &suite,
            &mut shared.ciphers,
            bytes,
            scratch,
        );
        let is_first = |request: &Datagram<'_>| {
            request.id == Kind::Version.request_id() && request.rx == 0 && request.command.is_none()
        };
        let request = Datagram::parse(scratch, suite.key_len()).ok().filter(is_first);
        match (unsealed, request) {
            (Ok(()), Some(request)) => {
                let handshake = Handshake {
                    channel: Channel::new(handle, suite, cx.now.instant, cx.rng),
                    path,
                    commissioning: invitation.is_some(),
                    spt: self.terms.spt.filter(|_| invitation.is_none()),
                    asked_for_our_id: false,
                    cipher: CipherKind::default(),
                    requests: 0,
                    held_for: None,
                };
                Ok((handshake, request))
            }
            (Ok(()), None) => Err(Cause::Replayed),
            // Only the right key gives a first request, so the hash is over another device's ID. This
            // look at unauthenticated bytes chooses the words of a local report, and nothing else.
            (Err(_), Some(_)) if suite.identified => Err(Cause::Substituted),
            (Err(_), _) => Err(cause),
        }
    }

    fn answer(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        (origin, index, slot): (Origin, usize, Slot),
        request: &Datagram<'_>,
        reply: &mut Vec<u8>,
    ) -> Result<Progress, Cause> {
        let (kind, params) = request.message().map(|message| (message.kind, message.params))?;
        let (handshake, terms) = (&mut self.handshakes[index], &mut self.terms);
        if slot == Slot::Spare {
            handshake.channel.current = handshake.channel.suite(slot).clone();
            handshake.channel.spare = None;
        }
        handshake.channel.handle = request.handle;
        handshake.channel.note(request);
        handshake.requests = handshake.requests.saturating_add(1);
        handshake.held_for = None;

        let (mut choice, mut key) = ([0], None);
        let in_tunnel = handshake.channel.current.key.is_none();
        let wants_master_set = match (kind, params) {
            (Some(Kind::DtlsComplete), _) => in_tunnel,
            (_, Params::Key { flags: fixed::KEY_MASTER, .. }) => !in_tunnel,
            _ => false,
        };
        let answer = match (kind, params) {
            _ if wants_master_set => handshake.enrol(terms).map(|is_change| {
                if is_change {
                    self.unstored += 1;
                    let invitation = terms.invitation.clone().filter(|_| !in_tunnel);
                    shared.writes.push_back(Enrolment(Terms { invitation, ..terms.clone() }));
                }
                handshake.held_for = (self.unstored > 0).then_some(origin);
                let key = key.insert(terms.key.0.clone()).expose();
                if in_tunnel { Params::None } else { Params::Key { flags: fixed::KEY_MASTER, key } }
            }),
            (Some(Kind::Version), Params::Choices(offered))
                if offered.contains(&fixed::VERSION) =>
            {
                Ok(Params::Choices(&[fixed::VERSION]))
            }
            (Some(Kind::Handle), _) => Ok(Params::Handle(terms.handle)),
            (_, Params::DeviceId { flags, id }) => {
                handshake.exchange_id(&shared.config, terms, flags, id)
            }
            (_, Params::Ciphers { flags, ids }) => {
                handshake.choose_cipher(&shared.config, ids).map(|cipher| {
                    choice = [cipher as u8];
                    Params::Ciphers { flags, ids: &choice }
                })
            }
            (_, Params::Key { flags: 0, .. }) if !handshake.commissioning => {
                key = handshake.cipher.key_size().map(|size| Key::random(size, cx.rng));
                handshake.channel.spare = Some(Spare::Next(Suite::new(key.clone(), true)));
                Ok(Params::Key { flags: 0, key: key.as_ref().map_or(&[0; 16], Key::expose) })
            }
            (Some(Kind::Version | Kind::Key), _) => Err(Outcome::Negative),
            (Some(Kind::Poll | Kind::Event | Kind::Transparent), _) => Err(Outcome::Reconnect),
            _ => Err(Outcome::UnsupportedCommand),
        };
        let outcome = answer.err().unwrap_or(Outcome::Acknowledge);
        let result = shared.config.dialect.results.code(outcome);
        handshake.channel.respond(result, answer.unwrap_or(Params::None), cx.rng);
        if handshake.held_for.is_none() {
            shared.write_response(handshake.ids(terms), &handshake.channel, Slot::Current, reply);
        }
        if outcome == Outcome::UnknownDevice {
            Err(Cause::Substituted)
        } else {
            Ok(Progress::Continuing)
        }
    }

    pub(super) fn release_held(&mut self, shared: &mut Shared) {
        self.unstored = self.unstored.saturating_sub(1);
        for handshake in self.handshakes.iter_mut().filter(|_| self.unstored == 0) {
            if let Some(origin) = handshake.held_for.take() {
                let mut bytes = Vec::new();
                shared.write_response(
                    handshake.ids(&self.terms),
                    &handshake.channel,
                    Slot::Current,
                    &mut bytes,
                );
                shared.transmits.push((origin, bytes));
            }
        }
    }

    fn establish(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        origin: Origin,
        index: usize,
    ) {
        let Handshake { mut channel, cipher, spt, .. } = self.handshakes.remove(index);
        // The late last datagram of an older handshake must not replace this session.
        let mut position = 0;
        self.handshakes.retain(|other| {
            position += 1;
            !other.commissioning && (other.path != origin.path || position > index)
        });
        self.handshakes.shrink_to_fit();
        channel.switch(channel.suite(Slot::Spare).clone(), cx.now.instant);
        channel.drop_previous();

        let account = self.terms.account;
        if let Some(invitation) = self.terms.invitation.take() {
            invitation.key.iter().for_each(|key| shared.ciphers.evict(&key.0));
            self.unstored += 1;
            shared.writes.push_back(Enrolment(self.terms.clone()));
            shared.notices.push((account, Notice::Commissioned(spt.unwrap_or_default())));
        }
        shared.sessions_started = shared.sessions_started.wrapping_add(1);
        let session = Session::new(shared.sessions_started, channel, cipher, origin);
        if let Some(old) = self.sessions[origin.path as usize].replace(Box::new(session)) {
            old.end(shared, account);
        }
    }
}

impl Handshake {
    fn exchange_id(
        &mut self,
        config: &ReceiverConfig,
        terms: &Terms,
        flags: u8,
        given: DeviceId,
    ) -> Result<Params<'static>, Outcome> {
        let asks = flags & config.dialect.id_flag_ask != 0;
        // With equal IDs, a datagram that is sent back to its sender would be authentic.
        if !asks
            && (given == terms.rct || terms.spt.or(self.spt).is_some_and(|known| known != given))
        {
            return Err(Outcome::UnknownDevice);
        }
        self.asked_for_our_id |= asks;
        self.spt = self.spt.or((!asks).then_some(given));
        if self.asked_for_our_id && self.spt.is_some() && !self.channel.current.identified {
            self.channel.spare =
                Some(Spare::Next(Suite { identified: true, ..self.channel.current.clone() }));
        }
        Ok(Params::DeviceId { flags, id: if asks { terms.rct } else { given } })
    }

    fn choose_cipher(
        &mut self,
        config: &ReceiverConfig,
        offered: &[u8],
    ) -> Result<CipherKind, Outcome> {
        let is_allowed = |cipher: &CipherKind| match cipher {
            CipherKind::Aes256 => true,
            CipherKind::Aes128 => !self.commissioning,
            CipherKind::None => !self.commissioning && config.allow_no_cipher,
        };
        let mut known =
            offered.iter().filter_map(|&id| CipherKind::ALL.get(usize::from(id)).copied());
        self.cipher = known.find(is_allowed).ok_or(Outcome::Negative)?;
        Ok(self.cipher)
    }

    /// Ties the master set to this handshake's device. Returns whether that is a change.
    fn enrol(&self, terms: &mut Terms) -> Result<bool, Outcome> {
        let spt = self.spt.filter(|_| self.commissioning && self.channel.current.identified);
        match (spt.ok_or(Outcome::Negative)?, terms.spt) {
            (spt, Some(known)) if spt != known => Err(Outcome::UnknownDevice),
            (spt, _) => Ok(terms.spt.replace(spt).is_none()),
        }
    }
}
