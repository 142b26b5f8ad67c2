//! A receiver's record as a flat one.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use serde::Serialize;

use super::dc09::xdata_as_text;
use super::ts50136::attachment_as_text;
use super::{EventView, list, time_as_text};
use crate::event::{Class, CodeTable};
use crate::link::{Path, Protocol};
use crate::role::rct::{Body, Record, Scope, SystemKind};
use crate::wire::{Deviation, Printable};
use crate::{Account, Utc};

/// A receiver's record. In JSON, `kind` names the variant.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum RecordView {
    /// A site's message.
    Message(MessageView),
    /// A change in a site's paths.
    Supervision(SupervisionView),
    /// Something at the receiver itself.
    System(SystemView),
}

/// A stored message.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct MessageView {
    /// The record's ID.
    pub id: u64,
    /// The protocol.
    pub protocol: Protocol,
    /// The site.
    pub account: Account,
    /// The DC-09 token without `*`, or the name of the TS 50136-9 message.
    pub token: String,
    /// The DC-09 sequence number, or the TS 50136-9 TX number.
    pub sequence: u16,
    /// Whether it was encrypted.
    pub encrypted: bool,
    /// The path of its first copy.
    pub path: Path,
    /// The class of its most urgent event.
    pub class: Class,
    /// The data after the account, as text, whether or not it could be interpreted.
    pub data: String,
    /// The events.
    pub events: Vec<EventView>,
    /// Each extended data field, starting with its identifier.
    pub xdata: Vec<String>,
    /// Links to other material.
    pub attachments: Vec<String>,
    /// How it departs from the standards.
    pub deviations: Vec<Deviation>,
    /// When the receiver got it.
    #[serde(serialize_with = "as_text")]
    pub received_at: Utc,
    /// When the site says that it was sent.
    #[serde(serialize_with = "time_as_text")]
    pub sent_at: Option<Utc>,
    /// When the site says that the event happened.
    #[serde(serialize_with = "time_as_text")]
    pub occurred_at: Option<Utc>,
}

/// A change in a site's paths.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SupervisionView {
    /// The record's ID.
    pub id: u64,
    /// The site.
    pub account: Account,
    /// What changed; none when the site is first heard.
    pub scope: Option<Scope>,
    /// `failed`, `restored` or `online`.
    pub state: &'static str,
    /// When the receiver noticed.
    #[serde(serialize_with = "as_text")]
    pub time: Utc,
    /// The last proof of health before the failure.
    #[serde(serialize_with = "as_text")]
    pub since: Utc,
}

/// Something at the receiver itself.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SystemView {
    /// The record's ID, unless another program logged it.
    pub id: Option<u64>,
    /// What it concerns.
    pub event: SystemKind,
    /// Whether it is a fault.
    pub fault: bool,
    /// The site that it concerns.
    pub account: Option<Account>,
    /// The user who acted.
    pub user: Option<String>,
    /// A few words.
    pub detail: String,
    /// When it happened.
    #[serde(serialize_with = "as_text")]
    pub time: Utc,
}

fn as_text<S: serde::Serializer>(time: &Utc, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(time)
}

impl RecordView {
    /// Interprets a record.
    pub fn new(record: &Record, table: &CodeTable) -> Self {
        let Record { id, time, .. } = *record;
        match &record.body {
            Body::Message(message) => {
                let payload = &message.payload;
                let links = payload.attachments().iter();
                Self::Message(MessageView {
                    id,
                    protocol: message.protocol,
                    account: message.account,
                    token: message.token.clone(),
                    sequence: message.sequence,
                    encrypted: message.encrypted,
                    path: message.path,
                    class: message.class,
                    data: table.code_page().decode(payload.data()).into(),
                    events: EventView::of(payload, table),
                    xdata: xdata_as_text(payload.xdata(), table),
                    attachments: links
                        .map(|link| attachment_as_text(link.kind, &link.value, table))
                        .collect(),
                    deviations: list(message.deviations),
                    received_at: time,
                    sent_at: message.sent,
                    occurred_at: message.occurred,
                })
            }
            Body::Supervision(change) => {
                let state = match (change.scope, change.failed) {
                    (None, _) => "online",
                    (Some(_), true) => "failed",
                    (Some(_), false) => "restored",
                };
                let (account, scope, since) = (change.account, change.scope, change.since);
                Self::Supervision(SupervisionView { id, account, scope, state, time, since })
            }
            Body::System(system) => Self::System(SystemView {
                id: (id != 0).then_some(id),
                event: system.kind,
                fault: system.fault,
                account: system.account,
                user: system.user.clone(),
                detail: system.detail.clone(),
                time,
            }),
        }
    }
}

/// One line for people, without its time. Text from a panel or a user is made printable.
impl fmt::Display for RecordView {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Message(message) => {
                write!(f, "#{} {}:", message.account, message.class)?;
                if message.events.is_empty() {
                    write!(f, " {} \"{}\"", Printable(&message.token), Printable(&message.data))?;
                }
                for (index, event) in message.events.iter().enumerate() {
                    write!(f, "{} {event}", if index == 0 { "" } else { ";" })?;
                }
                message
                    .xdata
                    .iter()
                    .filter(|x| !x.starts_with('H'))
                    .try_for_each(|x| write!(f, " [{}]", Printable(x)))?;
                let secrecy = if message.encrypted { "encrypted" } else { "plain" };
                write!(f, " ({}, {secrecy}, {} path)", message.protocol, message.path)?;
                if message.deviations.contains(&Deviation::OtherAccount) {
                    f.write_str(" The transmitter names another account: check its secret.")?;
                }
                Ok(())
            }
            Self::Supervision(change) => match change.scope {
                None => write!(f, "#{} is online", change.account),
                Some(Scope::Block) => write!(f, "#{} all paths {}", change.account, change.state),
                Some(path) => write!(f, "#{} {path} path {}", change.account, change.state),
            },
            Self::System(system) => {
                system.account.iter().try_for_each(|account| write!(f, "#{account} "))?;
                let fault = if system.fault { " fault" } else { "" };
                write!(f, "{}{fault}: {}", system.event, Printable(&system.detail))?;
                system.user.iter().try_for_each(|user| write!(f, " (by {})", Printable(user)))
            }
        }
    }
}
