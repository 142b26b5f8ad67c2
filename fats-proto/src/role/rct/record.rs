//! What a receiver logs and forwards (5.3.8, table 4).

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::event::{Class, Payload};
use crate::link::{Inbound, Mark, Path, Protocol};
use crate::named::named_enum;
use crate::wire::Deviations;
use crate::{Account, StoredError, Utc, stored};

/// One entry of a receiver's log.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    /// Counts the receiver's records from 1. It is 0 for one that another program logged. The ID
    /// of a store fault can come again; see [`Rct::poll_forward`](super::Rct::poll_forward).
    pub id: u64,
    /// When the receiver received or noticed it.
    pub time: Utc,
    /// Whether it goes to the centre.
    pub for_centre: bool,
    /// What it says.
    pub body: Body,
}

/// What a [`Record`] says.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Body {
    /// A site sent a message.
    Message(Message),
    /// A site's paths changed.
    Supervision(Supervision),
    /// Something happened at the receiver itself.
    System(System),
}

/// A message from a site.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    /// The protocol that carried it.
    pub protocol: Protocol,
    /// The site.
    pub account: Account,
    /// The path of its first copy.
    pub path: Path,
    /// The DC-09 token without `*`, or the name of the TS 50136-9 message.
    pub token: String,
    /// The DC-09 sequence number, or the TS 50136-9 TX number.
    pub sequence: u16,
    /// Whether it was encrypted.
    pub encrypted: bool,
    /// The class of its most urgent event.
    pub class: Class,
    /// When the site says that it was sent.
    pub sent: Option<Utc>,
    /// When the site says that the event happened.
    pub occurred: Option<Utc>,
    /// How it departs from the standards.
    pub deviations: Deviations,
    /// What tells it from the site's other messages.
    pub mark: Mark,
    /// The content.
    pub payload: Payload,
}

impl Message {
    pub(super) fn new(inbound: &Inbound<'_>, path: Path, codes: &crate::event::CodeTable) -> Self {
        let payload = inbound.payload();
        let &Inbound {
            protocol,
            account,
            sequence,
            encrypted,
            sent,
            occurred,
            deviations,
            mark,
            ..
        } = inbound;
        let (token, class) = (inbound.token.into(), payload.class(codes));
        Self {
            protocol,
            account,
            path,
            token,
            sequence,
            encrypted,
            class,
            sent,
            occurred,
            deviations,
            mark,
            payload,
        }
    }
}

named_enum! {
    /// What can fail between a site and a receiver (5.1.6).
    pub enum Scope {
        /// The primary path.
        Primary = "primary",
        /// The backup path.
        Backup = "backup",
        /// All of the site's paths.
        Block = "block",
    }
}

impl From<Path> for Scope {
    fn from(path: Path) -> Self {
        Self::ALL[path as usize]
    }
}

/// A change in a site's paths.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Supervision {
    /// The site.
    pub account: Account,
    /// What changed. `None` means that the site was heard for the first time.
    pub scope: Option<Scope>,
    /// Whether it failed or was restored.
    pub failed: bool,
    /// The last proof of health before the failure, which is where the outage starts (5.1.7.4).
    pub since: Utc,
    /// The same for each [`Scope`] that is down after this change.
    pub down_since: [Option<Utc>; 3],
    /// For each path, whether its fault is still held back from the centre (5.1.6.3).
    pub held_back: [bool; 2],
}

named_enum! {
    /// The kinds of table 4 other than messages, and the faults of 5.3.7.
    #[non_exhaustive]
    pub enum SystemKind {
        /// The link to the centre.
        CentreLink = "centre-link",
        /// A network interface.
        Interface = "interface",
        /// The configuration or a site was changed.
        Configuration = "configuration",
        /// The receiver started.
        Start = "start",
        /// The software was changed.
        Software = "software",
        /// The clock jumped by more than 5 s.
        Clock = "clock",
        /// A user logged in, or failed to.
        Access = "access",
        /// Users or their rights were changed.
        Users = "users",
        /// The store cannot write, so nothing is acknowledged.
        Store = "store",
        /// A site's messages keep failing to decrypt.
        Decryption = "decryption",
        /// Another device uses a site's key or secret.
        Substitution = "substitution",
        /// Logins are locked out, which counts as an attack (5.3.2.4).
        Attack = "attack",
        /// An SPT finished commissioning.
        Commissioned = "commissioned",
    }
}

/// Something that happened at the receiver itself.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct System {
    /// What it concerns.
    pub kind: SystemKind,
    /// Whether it is a fault. A kind that lasts is restored by a record without one.
    pub fault: bool,
    /// The site that it concerns.
    pub account: Option<Account>,
    /// The user who acted.
    pub user: Option<String>,
    /// A few words.
    pub detail: String,
}

impl System {
    /// An entry without a site or a user.
    pub fn new(kind: SystemKind, fault: bool, detail: impl Into<String>) -> Self {
        Self { kind, fault, account: None, user: None, detail: detail.into() }
    }

    /// Whether the centre is told: of faults, their restores, and starts.
    pub(super) fn concerns_centre(&self) -> bool {
        use SystemKind::{Access, CentreLink, Interface, Start, Store};
        matches!(self.kind, Interface | Start | Store)
            || (self.fault && !matches!(self.kind, CentreLink | Access))
    }
}

impl Record {
    /// A record that another program logs, such as an administrator's change.
    pub fn external(time: Utc, system: System) -> Self {
        Self { id: 0, time, for_centre: false, body: Body::System(system) }
    }

    /// The site that it concerns.
    pub fn account(&self) -> Option<Account> {
        match &self.body {
            Body::Message(message) => Some(message.account),
            Body::Supervision(change) => Some(change.account),
            Body::System(system) => system.account,
        }
    }

    /// Its priority. All but messages rank as faults.
    pub fn class(&self) -> Class {
        match &self.body {
            Body::Message(message) => message.class,
            _ => Class::Fault,
        }
    }

    /// A key under which a queue can drop copies. A message with a believable time of occurrence has
    /// the same key at every receiver. Any other record might be a new event however alike it looks,
    /// so its key is made of `receiver`, which must be unique, and its ID and time.
    pub fn key(&self, receiver: &str) -> String {
        match &self.body {
            Body::Message(Message { account, mark, .. }) if mark.is_dated() => {
                let account = account.as_str().to_ascii_uppercase();
                alloc::format!("{account}/{}/{:016X}", mark.number(), mark.fingerprint())
            }
            // It may never be stored, and a clock that is reset can give its time again with its ID.
            _ if super::skips_the_store(self) => {
                alloc::format!("{receiver}#{}#{}#store", self.id, self.time.unix_millis())
            }
            _ => alloc::format!("{receiver}#{}#{}", self.id, self.time.unix_millis()),
        }
    }

    /// The record as versioned bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::encode(self)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, StoredError> {
        stored::decode(bytes)
    }
}

named_enum! {
    /// What has become of a record at the centre.
    pub enum Fate {
        /// The centre has not confirmed it yet.
        Waiting = "waiting",
        /// The centre confirmed it, or it was never meant for the centre.
        Done = "done",
        /// The centre declined it, and the site was not acknowledged.
        Declined = "declined",
    }
}
