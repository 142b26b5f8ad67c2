//! The SPT's end of a TS 50136-9 link: what to send next, and when to try again.

mod commands;
mod steps;

use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::Cipher;
use zeroize::Zeroizing;

use self::steps::Step;
use super::channel::{Channel, Packet, Parties, Slot, Suite};
use super::timing::Rto;
use super::{Credentials, DialectError, KeyLimits, MasterSet};
use crate::event::Payload;
use crate::link::transmit::Events;
use crate::link::{
    Cause, Context, Failure, LinkEvent, Outbound, Request, Transmit, TransmitLink, Unsendable,
};
use crate::wire::ts50136::{CipherKind, Datagram, DeviceId, Dialect, Error, HashKind, Mode};
use crate::{Account, Instant};

/// How an SPT speaks TS 50136-9 to one receiver over one path.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransmitterConfig {
    /// The account that goes into payloads. The RCT knows the site by its handle.
    pub account: Account,
    /// This device's ID.
    pub device_id: DeviceId,
    /// The session cipher to ask for. AES-128 is offered after it.
    pub cipher: CipherKind,
    /// The hash to ask for. SHA-256 is offered after it.
    pub hash: HashKind,
    /// Who polls. When the SPT does, its caller decides when.
    pub mode: Mode,
    /// The polling interval to propose. The default is 30 s.
    pub interval: Duration,
    /// The longest wait for one answer. The default is the 90 s reporting time.
    pub max_timeout: Duration,
    /// How many unanswered tries in a row end a connection. The default is 3.
    pub attempts: u8,
    /// When to ask for a new session key.
    pub key_limits: KeyLimits,
    /// Corrections to the wire format.
    pub dialect: Dialect,
}

impl TransmitterConfig {
    /// The defaults: AES-128, SHA-256, and the SPT polls.
    pub fn new(account: Account, device_id: DeviceId) -> Self {
        Self {
            account,
            device_id,
            cipher: CipherKind::default(),
            hash: HashKind::default(),
            mode: Mode::default(),
            interval: Duration::from_secs(30),
            max_timeout: Duration::from_secs(90),
            attempts: 3,
            key_limits: KeyLimits::TRANSMITTER,
            dialect: Dialect::default(),
        }
    }
}

/// What the caller wants sent.
#[derive(Clone)]
enum Content {
    Poll,
    Message(Outbound),
    Transparent(Vec<u8>),
}

#[derive(Clone)]
struct Wanted {
    content: Content,
    withdrawn: bool,
    /// A silent RCT may only have restarted, so a request that began on a live connection gets one
    /// new connection before it fails.
    may_reconnect: bool,
}

/// The request on the wire.
#[derive(Clone)]
struct Flight {
    step: Step,
    packet: Packet,
    first_sent: Instant,
    retries: u8,
    /// `None` while a try is waiting to be sent.
    deadline: Option<Instant>,
}

#[derive(Clone)]
struct Connection {
    channel: Channel,
    rct_id: DeviceId,
    cipher: CipherKind,
    /// The next step of commissioning or set-up. There is none once the connection is up.
    handshake: Option<Step>,
    flight: Option<Flight>,
    /// A response to the RCT, sealed and waiting to be sent.
    response: Option<Vec<u8>>,
    /// The interval that was last proposed.
    proposed: Duration,
    /// Whether the RCT has yet to see the session key in use.
    key_unproven: bool,
    misses: u8,
}

impl Connection {
    fn parties<'a>(&'a self, config: &'a TransmitterConfig) -> Parties<'a> {
        Parties {
            dialect: &config.dialect,
            spt: &config.device_id,
            rct: &self.rct_id,
            we_are_spt: true,
        }
    }

    fn seal(&self, config: &TransmitterConfig, suite: &Suite, packet: &Packet) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.parties(config).seal(suite, &mut None::<Cipher>, packet, &mut bytes);
        bytes
    }
}

/// The SPT's end of a TS 50136-9 link. It commissions and connects by itself when it has something
/// to send, and the request waits meanwhile.
#[derive(Clone)]
pub struct Transmitter {
    config: TransmitterConfig,
    /// There are none while a new master set is being stored.
    credentials: Option<Credentials>,
    connection: Option<Connection>,
    wanted: Option<Wanted>,
    wants_key: bool,
    rto: Rto,
    events: Events,
}

impl Transmitter {
    /// An idle link.
    pub fn new(config: TransmitterConfig, credentials: Credentials) -> Result<Self, DialectError> {
        super::check(&config.dialect)?;
        Ok(Self {
            config,
            credentials: Some(credentials),
            connection: None,
            wanted: None,
            wants_key: false,
            rto: Rto::new(),
            events: Events::default(),
        })
    }

    /// Goes on with a master set that is now durable. Using it makes the RCT void the secret.
    pub fn set_master(&mut self, master: MasterSet) {
        self.credentials = Some(Credentials::Master(master));
        self.connection = None;
    }

    /// Whether a connection is set up.
    pub fn is_connected(&self) -> bool {
        self.connection.as_ref().is_some_and(|connection| connection.handshake.is_none())
    }

    /// Proposes another polling interval.
    pub fn set_interval(&mut self, interval: Duration) {
        self.config.interval = interval;
    }

    /// Asks for a new session key, as soon as no message is waiting.
    pub fn rotate_key(&mut self) {
        self.wants_key = true;
    }

    /// Starts sending a manufacturer's data, as [`Payload::raw`] holds it. Any data in the answer
    /// comes as [`LinkEvent::Data`].
    pub fn send_transparent(&mut self, data: &Payload) {
        self.want(Content::Transparent(data.data().into()));
    }

    fn want(&mut self, content: Content) {
        let is_urgent = matches!(content, Content::Message(_));
        let may_reconnect = self.is_connected();
        self.wanted = Some(Wanted { content, withdrawn: false, may_reconnect });
        let Some(connection) = &mut self.connection else { return };
        connection.flight.take_if(|flight| matches!(flight.step, Step::Wanted | Step::ProveKey));
        // An alarm does not sit out the back-off of a handshake that began before it.
        if let Some(flight) = connection.flight.as_mut().filter(|f| is_urgent && f.retries > 0) {
            (flight.retries, flight.deadline) = (0, None);
        }
    }

    fn finish(&mut self, outcome: Result<(), Failure>) {
        let Some(request) = self.outstanding() else { return };
        self.wanted = None;
        self.events.push(match outcome {
            Ok(()) => LinkEvent::Acknowledged(request),
            Err(failure) => LinkEvent::Failed(request, failure),
        });
    }

    fn disconnect(&mut self, failure: Failure) {
        self.connection = None;
        match &mut self.wanted {
            Some(wanted) if wanted.may_reconnect && !wanted.withdrawn => {
                wanted.may_reconnect = false
            }
            _ => self.finish(Err(failure)),
        }
    }

    fn receive(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Result<(), Cause> {
        Datagram::handle_of(bytes)?;
        let connection = self.connection.as_mut().ok_or(Cause::Unexpected)?;
        let mut clear = Zeroizing::new(Vec::new());
        let parties = connection.parties(&self.config);
        let slot = connection.channel.unseal(&parties, &mut None::<Cipher>, bytes, &mut clear);
        let slot = slot.ok_or(Error::Hash)?;
        let datagram = Datagram::parse(&clear, connection.channel.suite(slot).key_len())?;
        let message = datagram.message()?;
        if !datagram.is_response() {
            return self.handle_request(cx, slot, &datagram, message.params);
        }
        let flight = connection.flight.take_if(|flight| flight.packet.is_answered_by(&datagram));
        let flight = flight.ok_or(Cause::Replayed)?;
        connection.channel.note(&datagram);
        connection.misses = 0;
        self.rto.measure(cx.now.instant - flight.first_sent);
        let suite = connection.channel.suite(slot).clone();
        if slot == Slot::Current {
            connection.channel.drop_previous();
            connection.key_unproven = false;
        }
        let outcome = self.config.dialect.results.outcome(message.result.unwrap_or_default());
        if let Err(failure) = self.handle_response(cx.now, flight.step, outcome, message.params) {
            self.disconnect(failure);
        }
        if let Some((id, body)) = datagram.command {
            let command = Datagram::new(datagram.handle, datagram.tx, datagram.rx, id, body);
            self.obey(cx, &suite, &command, command.message()?.params);
        }
        Ok(())
    }
}

impl TransmitLink for Transmitter {
    fn send(&mut self, message: &Outbound) -> Result<(), Unsendable> {
        self.want(Content::Message(message.clone()));
        Ok(())
    }

    fn send_poll(&mut self) {
        self.want(Content::Poll);
    }

    fn withdraw(&mut self) {
        let flight = self.connection.as_mut().map(|connection| &mut connection.flight);
        match (flight, &mut self.wanted) {
            (Some(Some(Flight { step: Step::Wanted, deadline: Some(_), .. })), Some(wanted)) => {
                wanted.withdrawn = true;
            }
            (flight, _) => {
                flight.and_then(|flight| flight.take_if(|flight| flight.step == Step::Wanted));
                self.wanted = None;
            }
        }
    }

    fn outstanding(&self) -> Option<Request> {
        Some(match &self.wanted.as_ref()?.content {
            Content::Poll => Request::Poll,
            Content::Message(message) => Request::Message(message.serial),
            Content::Transparent(_) => Request::Transparent,
        })
    }

    fn handle_input(&mut self, cx: &mut Context<'_>, bytes: &[u8]) {
        if let Err(cause) = self.receive(cx, bytes) {
            self.events.push(LinkEvent::Ignored(cause));
        }
    }

    fn handle_timeout(&mut self, cx: &mut Context<'_>) {
        let Some(connection) = &mut self.connection else { return };
        let Some(flight) = &mut connection.flight else { return };
        if flight.deadline.take_if(|deadline| *deadline <= cx.now.instant).is_none() {
            return;
        }
        flight.retries = flight.retries.saturating_add(1);
        connection.misses = connection.misses.saturating_add(1);
        self.events.push(LinkEvent::TimedOut);
        if connection.misses >= self.config.attempts {
            self.disconnect(Failure::NoAnswer);
        } else if flight.step == Step::Wanted && self.wanted.as_ref().is_none_or(|w| w.withdrawn) {
            connection.flight = None;
            self.finish(Err(Failure::NoAnswer));
        }
    }

    fn poll_transmit(&mut self, cx: &mut Context<'_>) -> Option<Transmit> {
        if self.connection.is_none() && self.wanted.is_some() {
            self.connect(cx);
        }
        if let Some(bytes) = self.connection.as_mut()?.response.take() {
            return Some(Transmit { bytes, reconnect: false });
        }
        self.launch(cx);
        let connection = self.connection.as_mut()?;
        let flight = connection.flight.as_mut().filter(|flight| flight.deadline.is_none())?;
        let timeout = self.rto.timeout(flight.retries, self.config.max_timeout, cx.rng);
        flight.deadline = Some(cx.now.instant + timeout);
        let packet = &connection.flight.as_ref()?.packet;
        let bytes = connection.seal(&self.config, &connection.channel.current, packet);
        Some(Transmit { bytes, reconnect: false })
    }

    fn poll_event(&mut self) -> Option<LinkEvent> {
        self.events.pop()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.connection.as_ref()?.flight.as_ref()?.deadline
    }
}

impl core::fmt::Debug for Transmitter {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let mut fields = f.debug_struct("Transmitter");
        fields.field("config", &self.config).field("connected", &self.is_connected());
        fields.field("outstanding", &self.outstanding()).finish_non_exhaustive()
    }
}
