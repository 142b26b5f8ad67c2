//! The RCT's end of TS 50136-9 links: which device and which connection a datagram belongs to.

mod commands;
mod events;
mod handshake;
mod session;

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::time::Duration;

use hashbrown::HashMap;
use zeroize::Zeroize;

pub use self::commands::{Command, CommandError};
pub(crate) use self::events::Owed;
use self::handshake::{Handshake, Progress};
use self::session::Session;
use super::channel::{Channel, Parties, Slot};
use super::credentials::Terms;
use super::{DialectError, Enrolment, KeyLimits};
use crate::link::ciphers::CipherCache;
use crate::link::receive::Reply;
use crate::link::repeats::{Policy, Repeats};
use crate::link::{Arrival, Cause, Context, Mark, Origin, Path, ReceiveLink, Rejection, Ticket};
use crate::queue::Bounded;
use crate::wheel::Wheel;
use crate::wire::ts50136::{Datagram, DeviceId, Dialect, Handle, Kind};
use crate::{Account, Instant, Now, Utc};

/// How a receiver speaks TS 50136-9.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReceiverConfig {
    /// The longest polling interval on the primary path. A longer one is answered "too slow".
    pub max_primary_interval: Duration,
    /// The same for the backup path.
    pub max_backup_interval: Duration,
    /// When to replace a session key.
    pub key_limits: KeyLimits,
    /// Whether to send the time after each set-up and each new key. The default is to.
    pub set_time: bool,
    /// Lets an SPT choose no cipher. Anyone can then forge its messages, so this is for tests.
    pub allow_no_cipher: bool,
    /// Corrections to the wire format.
    pub dialect: Dialect,
}

impl Default for ReceiverConfig {
    /// The intervals are DP4's reporting times.
    fn default() -> Self {
        Self {
            max_primary_interval: Duration::from_secs(90),
            max_backup_interval: Duration::from_secs(5 * 3600),
            key_limits: KeyLimits::RECEIVER,
            set_time: true,
            allow_no_cipher: false,
            dialect: Dialect::default(),
        }
    }
}

/// Something that happened on a site's link.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notice {
    /// The device with this ID has used its master set, and the secret is void.
    Commissioned(DeviceId),
    /// A connection is set up on this path.
    Connected(Path),
    /// The session key of this path was replaced.
    KeyChanged(Path),
    /// The SPT sent a transparent message, or data in answer to one.
    Data(Vec<u8>),
    /// A command has ended. If it is not confirmed, it may or may not have been carried out.
    CommandEnded {
        /// The command.
        command: Command,
        /// Whether the SPT acknowledged it.
        confirmed: bool,
    },
}

/// Another site already has one of an enrolment's handles. Issue it again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the handle {0} belongs to another site")]
pub struct EnrolError(Handle);

#[derive(Clone)]
struct Device {
    terms: Terms,
    /// How many changes to `terms` are not durable yet.
    unstored: u8,
    sessions: [Option<Box<Session>>; 2],
    handshakes: Vec<Handshake>,
    repeats: Repeats,
}

/// What all devices share.
#[derive(Clone)]
struct Shared {
    config: ReceiverConfig,
    ciphers: CipherCache,
    policy: Policy,
    timers: Wheel<(Handle, Path)>,
    /// There are at most two changes in the life of an enrolment.
    writes: VecDeque<Enrolment>,
    transmits: Bounded<(Origin, Vec<u8>), 65_536>,
    notices: Bounded<(Account, Notice), 65_536>,
    sessions_started: u32,
}

impl Shared {
    /// Seals the response that `channel` holds, if there is one yet.
    fn write_response(
        &mut self,
        ids: [&DeviceId; 2],
        channel: &Channel,
        slot: Slot,
        out: &mut Vec<u8>,
    ) {
        if let Some(packet) = channel.response() {
            parties(&self.config, ids).seal(channel.suite(slot), &mut self.ciphers, packet, out);
        }
    }
}

fn parties<'a>(config: &'a ReceiverConfig, [spt, rct]: [&'a DeviceId; 2]) -> Parties<'a> {
    Parties { dialect: &config.dialect, spt, rct, we_are_spt: false }
}

impl Terms {
    fn ids(&self) -> [&DeviceId; 2] {
        [self.spt.as_ref().unwrap_or(&DeviceId([0; 16])), &self.rct]
    }
}

/// The RCT's end of TS 50136-9, for any number of SPTs.
///
/// Beside [`ReceiveLink`], it has outputs of its own to drain: [`poll_store`](Self::poll_store),
/// [`poll_transmit`](Self::poll_transmit), [`poll_notice`](Self::poll_notice) and
/// [`poll_timeout`](Self::poll_timeout).
#[derive(Clone)]
pub struct Receiver {
    devices: HashMap<Handle, Box<Device>>,
    /// The master handle for each secret's handle.
    invitations: HashMap<Handle, Handle>,
    accounts: HashMap<Account, Handle>,
    shared: Shared,
    scratch: Vec<u8>,
}

impl Receiver {
    /// A receiver without SPTs.
    pub fn new(config: ReceiverConfig) -> Result<Self, DialectError> {
        super::check(&config.dialect)?;
        let shared = Shared {
            config,
            ciphers: CipherCache::default(),
            policy: Policy::new(Duration::from_secs(120)),
            timers: Wheel::new(),
            writes: VecDeque::new(),
            transmits: Bounded::default(),
            notices: Bounded::default(),
            sessions_started: 0,
        };
        let (devices, invitations, accounts) = Default::default();
        Ok(Self { devices, invitations, accounts, shared, scratch: Vec::new() })
    }

    /// Adds a stored enrolment. It replaces any other of its account; one that is already here is
    /// left as it is, with its connections.
    pub fn insert(&mut self, enrolment: Enrolment) -> Result<(), EnrolError> {
        let (account, handle) = (enrolment.account(), enrolment.handle());
        if self.device(account).is_some_and(|device| device.terms.key == enrolment.0.key) {
            return Ok(());
        }
        for handle in [handle].into_iter().chain(enrolment.secret_handle()) {
            let owner = self.devices.get(self.invitations.get(&handle).unwrap_or(&handle));
            if owner.is_some_and(|owner| owner.terms.account != account) {
                return Err(EnrolError(handle));
            }
        }
        let repeats = self.take(account).map(|device| device.repeats).unwrap_or_default();
        self.invitations.extend(enrolment.secret_handle().map(|secret| (secret, handle)));
        self.accounts.insert(account, handle);
        let (terms, sessions) = (enrolment.0, [None, None]);
        let device = Device { terms, unstored: 0, sessions, handshakes: Vec::new(), repeats };
        self.devices.insert(handle, Box::new(device));
        Ok(())
    }

    /// Removes a site's SPT, and returns whether there was one.
    pub fn remove(&mut self, account: Account) -> bool {
        self.take(account).is_some()
    }

    /// Whether this site has an SPT here.
    pub fn contains(&self, account: Account) -> bool {
        self.accounts.contains_key(&account)
    }

    /// Whether there are no SPTs.
    pub fn is_empty(&self) -> bool {
        self.accounts.is_empty()
    }

    /// Whether `bytes` look like a datagram for one of the SPTs here.
    pub fn recognises(&self, bytes: &[u8]) -> bool {
        let is_known =
            |handle| self.devices.contains_key(&handle) || self.invitations.contains_key(&handle);
        Datagram::handle_of(bytes).is_ok_and(is_known)
    }

    /// The next enrolment that has changed. Store it over the one with the same handle, and then
    /// call [`handle_stored`](Self::handle_stored).
    pub fn poll_store(&mut self) -> Option<Enrolment> {
        self.shared.writes.pop_front()
    }

    /// Confirms that the oldest change to this enrolment is durable. A master key leaves only then.
    pub fn handle_stored(&mut self, handle: Handle) {
        if let Some(device) = self.devices.get_mut(&handle) {
            device.release_held(&mut self.shared);
        }
    }

    /// The next datagram that is not the direct reply to an input.
    pub fn poll_transmit(&mut self) -> Option<(Origin, Vec<u8>)> {
        self.shared.transmits.pop()
    }

    /// The next notice.
    pub fn poll_notice(&mut self) -> Option<(Account, Notice)> {
        self.shared.notices.pop()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.shared.timers.next()
    }

    /// Sends the polls, commands and retries that are due, on paths where the RCT polls.
    pub fn handle_timeout(&mut self, cx: &mut Context<'_>) {
        while let Some((tick, due)) = self.shared.timers.pop(cx.now.instant) {
            for (handle, path) in due {
                let Some(device) = self.devices.get_mut(&handle) else { continue };
                if let Some(session) = &mut device.sessions[path as usize]
                    && session.armed.take_if(|armed| *armed == tick).is_some()
                {
                    session.drive(cx, &mut self.shared, &device.terms);
                }
            }
        }
    }

    /// Queues a command. It rides on the next response, or goes at once where the RCT polls.
    pub fn command(
        &mut self,
        cx: &mut Context<'_>,
        account: Account,
        path: Path,
        command: Command,
    ) -> Result<(), CommandError> {
        let device = self.accounts.get(&account).and_then(|handle| self.devices.get_mut(handle));
        let device = device.ok_or(CommandError::NotConnected)?;
        let session = device.sessions[path as usize].as_mut().ok_or(CommandError::NotConnected)?;
        session.commands.enqueue(command)?;
        session.drive(cx, &mut self.shared, &device.terms);
        Ok(())
    }

    fn device(&mut self, account: Account) -> Option<&mut Device> {
        self.devices.get_mut(self.accounts.get(&account)?).map(Box::as_mut)
    }

    fn take(&mut self, account: Account) -> Option<Box<Device>> {
        let mut device = self.devices.remove(&self.accounts.remove(&account)?)?;
        if let Some(invitation) = &device.terms.invitation {
            self.invitations.remove(&invitation.handle);
            invitation.key.iter().for_each(|key| self.shared.ciphers.evict(&key.0));
        }
        self.shared.ciphers.evict(&device.terms.key.0);
        let sessions = device.sessions.iter_mut().filter_map(Option::take);
        sessions.for_each(|session| session.end(&mut self.shared, account));
        Some(device)
    }
}

impl Device {
    fn receive<'a>(
        &mut self,
        cx: &mut Context<'_>,
        shared: &mut Shared,
        (origin, bytes): (Origin, &[u8]),
        scratch: &'a mut Vec<u8>,
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'a>, Cause> {
        let path = origin.path as usize;
        let parties = parties(&shared.config, self.terms.ids());
        let live = self.sessions[path].as_ref();
        let slot = live
            .and_then(|live| live.channel.unseal(&parties, &mut shared.ciphers, bytes, scratch));
        let slot = match slot {
            Some(slot) => slot,
            None => match self.negotiate(cx, shared, (origin, bytes), scratch, reply)? {
                Progress::Continuing => return Ok(Arrival::Unproven),
                Progress::Established => Slot::Current,
            },
        };
        let session = self.sessions[path].as_mut().ok_or(Cause::Unexpected)?;
        let key_len = session.channel.suite(slot).key_len();
        if Kind::of(Datagram::parse(scratch, key_len)?.id) == Some(Kind::Event) {
            let event = Datagram::parse(scratch, key_len)?;
            return session.receive_event(
                cx,
                shared,
                (&self.terms, &mut self.repeats),
                (origin, slot, event),
                reply,
            );
        }
        let datagram = Datagram::parse(scratch, key_len)?;
        let holds_key = Kind::of(datagram.id) == Some(Kind::Key);
        let arrival = session.receive(cx, shared, &self.terms, (origin, slot, datagram), reply);
        if holds_key {
            scratch.zeroize();
        }
        arrival
    }
}

impl ReceiveLink for Receiver {
    type Input<'a> = &'a [u8];

    fn receive<'a>(
        &'a mut self,
        cx: &mut Context<'_>,
        origin: Origin,
        bytes: &'a [u8],
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'a>, Rejection> {
        let handle = Datagram::handle_of(bytes)?;
        let device = self.devices.get_mut(self.invitations.get(&handle).unwrap_or(&handle));
        let device = device.ok_or(Cause::UnknownHandle(handle.0))?;
        let invited = device.terms.invitation.as_ref().map(|invitation| invitation.handle);
        let arrival =
            device.receive(cx, &mut self.shared, (origin, bytes), &mut self.scratch, reply);
        if let Some(void) = invited.filter(|_| device.terms.invitation.is_none()) {
            self.invitations.remove(&void);
        }
        arrival.map_err(|cause| Rejection { account: Some(device.terms.account), cause })
    }

    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>) {
        let device =
            self.accounts.get(&ticket.account).and_then(|handle| self.devices.get_mut(handle));
        let Some(device) = device else { return };
        device.repeats.acknowledge(ticket.message);
        if let Reply::Ts50136(owed) = &ticket.reply
            && let Some(session) = &mut device.sessions[owed.path as usize]
        {
            session.settle(cx, &mut self.shared, &device.terms, owed, reply);
        }
    }

    fn refuse(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>) {
        self.forget(ticket);
        if let Reply::Ts50136(owed) = ticket.reply {
            // The message is forgotten, so this only sends the response.
            self.acknowledge(
                cx,
                &Ticket { reply: Reply::Ts50136(owed.refused()), ..*ticket },
                reply,
            );
        }
    }

    fn forget(&mut self, ticket: &Ticket) {
        if let Some(device) = self.device(ticket.account) {
            device.repeats.forget(ticket.message);
        }
    }

    fn remember(
        &mut self,
        now: Now,
        account: Account,
        mark: Mark,
        received: Utc,
    ) -> Option<Ticket> {
        let device = self.devices.get_mut(self.accounts.get(&account)?)?;
        let message = device.repeats.restore(&mut self.shared.policy, now, mark, received);
        Some(Ticket { account, message, reply: Reply::None })
    }
}

impl core::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let mut fields = f.debug_struct("Receiver");
        fields.field("config", &self.shared.config).field("devices", &self.devices.len());
        fields.finish_non_exhaustive()
    }
}
