//! The requests that an SPT makes, and what it does with each response.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::{Key, KeySize};

use super::{Connection, Content, Flight, Transmitter, TransmitterConfig};
use crate::event::Format;
use crate::link::ts50136::channel::{Channel, Spare, Suite};
use crate::link::ts50136::{Credentials, MasterSet, NUMBER_BITS};
use crate::link::{Context, Failure, LinkEvent, Outbound};
use crate::wire::dc05;
use crate::wire::dc09::Sequence;
use crate::wire::ts50136::{
    CipherKind, DeviceId, EventBody, Fields, Handle, HashKind, Kind, Ntp, Outcome, Params, fixed,
};
use crate::{Now, Utc};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Version,
    // Commissioning goes on here.
    Handle,
    GiveId,
    AskId,
    MasterCipher,
    MasterKey,
    TunnelComplete,
    // Set-up goes on here.
    Cipher,
    SessionKey,
    Hash,
    Supervision,
    /// A poll that shows the RCT that the new key has arrived.
    ProveKey,
    /// What the caller asked for.
    Wanted,
}

impl Transmitter {
    pub(super) fn connect(&mut self, cx: &mut Context<'_>) {
        let (handle, suite, rct_id) = match &self.credentials {
            None => return,
            Some(Credentials::Master(set)) => {
                (set.handle, Suite::new(Some(set.key.clone()), true), set.rct)
            }
            Some(Credentials::Secret(secret)) => {
                (secret.handle, Suite::new(Some(secret.key.clone()), false), DeviceId::default())
            }
            Some(Credentials::Tunnel(_)) => {
                (Handle(fixed::TUNNEL_HANDLE), Suite::new(None, false), DeviceId::default())
            }
        };
        self.connection = Some(Connection {
            channel: Channel::new(handle, suite, cx.now.instant, cx.rng),
            rct_id,
            cipher: self.config.cipher,
            handshake: Some(Step::Version),
            flight: None,
            response: None,
            proposed: self.config.interval,
            key_unproven: false,
            misses: 0,
        });
    }

    /// Puts the most pressing request in flight, if there is none.
    pub(super) fn launch(&mut self, cx: &mut Context<'_>) {
        let Some(connection) = self.connection.as_mut().filter(|c| c.flight.is_none()) else {
            return;
        };
        let (config, content) =
            (&self.config, self.wanted.as_mut().map(|wanted| &mut wanted.content));
        let key_is_due = connection.channel.key_has_reached(config.key_limits, cx.now.instant);
        let step = match (connection.handshake, &content) {
            (Some(step), _) => step,
            (None, Some(Content::Message(_))) => Step::Wanted,
            _ if self.wants_key || (key_is_due && !connection.key_unproven) => Step::SessionKey,
            _ if connection.proposed != config.interval => Step::Supervision,
            (None, Some(_)) => Step::Wanted,
            _ if connection.key_unproven => Step::ProveKey,
            _ => return,
        };
        let dialect = &config.dialect;
        let ciphers = [config.cipher as u8, CipherKind::Aes128 as u8];
        let hashes = [config.hash as u8, HashKind::Sha256 as u8];
        let distinct = |offers: &[u8; 2]| if offers[0] == offers[1] { 1 } else { 2 };
        let no_key = [0; KeySize::Aes256.bytes()];
        let mut fields = Vec::new();
        let (kind, params) = match (step, content) {
            (Step::Version, _) => (Kind::Version, Params::Choices(&[fixed::VERSION])),
            (Step::Handle, _) => (Kind::Handle, Params::None),
            (Step::GiveId, _) => (
                Kind::DeviceId,
                Params::DeviceId { flags: dialect.id_flag_master, id: config.device_id },
            ),
            (Step::AskId, _) => {
                let flags = dialect.id_flag_master | dialect.id_flag_ask;
                (Kind::DeviceId, Params::DeviceId { flags, id: DeviceId::default() })
            }
            (Step::MasterCipher, _) => {
                let ids = &[CipherKind::Aes256 as u8];
                (Kind::Cipher, Params::Ciphers { flags: dialect.cipher_flag_master, ids })
            }
            (Step::MasterKey, _) => {
                (Kind::Key, Params::Key { flags: fixed::KEY_MASTER, key: &no_key })
            }
            (Step::TunnelComplete, _) => (Kind::DtlsComplete, Params::None),
            (Step::Cipher, _) => {
                (Kind::Cipher, Params::Ciphers { flags: 0, ids: &ciphers[..distinct(&ciphers)] })
            }
            (Step::SessionKey, _) => {
                self.wants_key = false;
                let size = connection.cipher.key_size().unwrap_or(KeySize::Aes128);
                (Kind::Key, Params::Key { flags: 0, key: &no_key[..size.bytes()] })
            }
            (Step::Hash, _) => {
                // The response is the first message under the new hash.
                let next = Suite { hash: config.hash, ..connection.channel.current.clone() };
                connection.channel.spare = Some(Spare::Next(next));
                (Kind::Hash, Params::Choices(&hashes[..distinct(&hashes)]))
            }
            (Step::Supervision, _) => {
                connection.proposed = config.interval;
                let seconds = u32::try_from(config.interval.as_secs()).unwrap_or(u32::MAX).max(1);
                (Kind::Supervision, Params::Supervision { seconds, mode: config.mode as u8 })
            }
            (Step::Wanted, Some(Content::Message(message))) => {
                write_event(config, message, cx.now.utc, &mut fields);
                (Kind::Event, Fields::new(&fields).map_or(Params::None, Params::Fields))
            }
            (Step::Wanted, Some(Content::Transparent(data))) => {
                (Kind::Transparent, Params::Data(data))
            }
            (Step::Wanted | Step::ProveKey, _) => (Kind::Poll, Params::None),
        };
        let packet = connection.channel.request(kind.request_id(), params, cx.rng);
        connection.flight =
            Some(Flight { step, packet, first_sent: cx.now.instant, retries: 0, deadline: None });
    }

    /// An error ends the connection.
    pub(super) fn handle_response(
        &mut self,
        now: Now,
        step: Step,
        outcome: Outcome,
        params: Params<'_>,
    ) -> Result<(), Failure> {
        match (step, outcome) {
            (_, Outcome::Reconnect) => Err(Failure::Refused),
            (Step::Wanted, Outcome::Acknowledge | Outcome::UnknownField) => {
                if let Params::Data(data @ [_, ..]) = params {
                    self.events.push(LinkEvent::Data(data.into()));
                }
                self.finish(Ok(()));
                Ok(())
            }
            (Step::Wanted, refusal) => {
                let unsupported =
                    matches!(refusal, Outcome::UnsupportedProtocol | Outcome::UnsupportedCommand);
                self.events.push(LinkEvent::Heard);
                self.finish(Err(if unsupported { Failure::Unsupported } else { Failure::Refused }));
                Ok(())
            }
            (Step::ProveKey, _)
            | (_, Outcome::Acknowledge)
            | (Step::Supervision, Outcome::TooSlow) => {
                self.advance(now, step, params).ok_or(Failure::Incompatible)
            }
            (_, Outcome::UnknownDevice) => Err(Failure::UnknownDevice),
            (Step::Version | Step::Cipher | Step::MasterCipher | Step::Hash, _) => {
                Err(Failure::Incompatible)
            }
            _ => Err(Failure::Refused),
        }
    }

    /// Takes what the RCT agreed to, if it is something that was offered.
    fn advance(&mut self, now: Now, step: Step, params: Params<'_>) -> Option<()> {
        let connection = self.connection.as_mut()?;
        let (config, channel) = (&self.config, &mut connection.channel);
        let was_up = connection.handshake.is_none();
        connection.handshake = match (step, params, self.credentials.as_ref()?) {
            (Step::Version, Params::Choices([fixed::VERSION]), Credentials::Master(_)) => {
                Some(Step::Cipher)
            }
            (Step::Version, Params::Choices([fixed::VERSION]), _) => Some(Step::Handle),
            (Step::Handle, Params::Handle(handle), _) => {
                channel.handle = handle;
                Some(Step::GiveId)
            }
            (Step::GiveId, ..) => Some(Step::AskId),
            (Step::AskId, Params::DeviceId { id, .. }, credentials) => {
                (connection.rct_id, channel.current.identified) = (id, true);
                let in_tunnel = matches!(credentials, Credentials::Tunnel(_));
                Some(if in_tunnel { Step::TunnelComplete } else { Step::MasterCipher })
            }
            (Step::MasterCipher, Params::Ciphers { ids: &[id], .. }, _)
                if id == CipherKind::Aes256 as u8 =>
            {
                Some(Step::MasterKey)
            }
            (Step::MasterKey, Params::Key { key, .. }, _) => {
                return self.commissioned(Key::from_bytes(key).ok()?);
            }
            (Step::TunnelComplete, _, Credentials::Tunnel(key)) => {
                return self.commissioned(key.clone());
            }
            (Step::Cipher, Params::Ciphers { ids: &[id], .. }, _) => {
                connection.cipher =
                    [config.cipher, CipherKind::Aes128].into_iter().find(|&c| c as u8 == id)?;
                Some(Step::SessionKey)
            }
            (Step::SessionKey, Params::Key { key, .. }, _) => {
                if connection.adopt_key(key, now)? && was_up {
                    self.events.push(LinkEvent::KeyChanged);
                }
                (!was_up).then_some(Step::Hash)
            }
            (Step::Hash, Params::Choices(&[id]), _) => {
                channel.current.hash =
                    [config.hash, HashKind::Sha256].into_iter().find(|&h| h as u8 == id)?;
                (channel.spare, connection.key_unproven) = (None, false);
                Some(Step::Supervision)
            }
            (Step::Supervision, Params::Supervision { seconds, .. }, _) => {
                self.events.push(LinkEvent::Connected(Duration::from_secs(seconds.max(1).into())));
                None
            }
            (Step::ProveKey, ..) => None,
            _ => return None,
        };
        if connection.handshake.is_none() {
            self.events.push(LinkEvent::Heard);
        }
        Some(())
    }

    fn commissioned(&mut self, key: Key) -> Option<()> {
        (key.size() == KeySize::Aes256).then_some(())?;
        let connection = self.connection.take()?;
        let (handle, spt, rct) =
            (connection.channel.handle, self.config.device_id, connection.rct_id);
        self.credentials = None;
        self.events.push(LinkEvent::Commissioned(Box::new(MasterSet { handle, key, spt, rct })));
        Some(())
    }
}

impl Connection {
    /// Sends under `key` from now on. Returns whether it is new, or `None` if it is unfit.
    pub(super) fn adopt_key(&mut self, key: &[u8], now: Now) -> Option<bool> {
        let key = match self.cipher.key_size() {
            Some(size) => Some(Key::from_bytes(key).ok().filter(|key| key.size() == size)?),
            None => None,
        };
        if key.is_some() && key == self.channel.current.key {
            return Some(false);
        }
        self.key_unproven = true;
        Some(self.channel.switch(Suite { key, ..self.channel.current.clone() }, now.instant))
    }
}

fn write_event(config: &TransmitterConfig, message: &mut Outbound, now: Utc, out: &mut Vec<u8>) {
    // Without a time, a copy on the next connection could not be told from a new event.
    let occurred = Ntp::from_utc(*message.occurred.get_or_insert(now));
    let (payload, account) = (&message.payload, config.account.as_bytes());
    let with_account = || [b"#", account, b"|", payload.data()].concat();
    let can_be_dialled = matches!(account.len(), 4 | 10) && config.account.is_standard();
    let ids = &config.dialect.protocols;
    let (protocol, data) = match (payload.format(), dc05::parse(payload.data())) {
        (Format::Dc03, _) => (ids.dc03, with_account()),
        (Format::Dc05, Ok(event)) if can_be_dialled => (ids.contact_id, event.dialled(account)),
        (Format::Dc05, _) => (ids.contact_id, with_account()),
        (Format::Raw, _) => (ids.manufacturer, payload.data().into()),
    };
    let number = u64::from(Sequence::nth(message.serial).value());
    let links = payload.attachments().iter().map(|link| (link.kind as u8, link.value.as_slice()));
    let body = EventBody {
        events: Vec::from([(protocol, data.as_slice())]),
        occurred: Some(Ntp(occurred.0 & !NUMBER_BITS | number)),
        sent: Some(Ntp::from_utc(now)),
        links: links.collect(),
        has_unknown: false,
    };
    body.write(out);
}
