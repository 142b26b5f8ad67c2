//! A TS 50136-9 datagram as a record.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::Serialize;

use super::{EventView, Line, list, time_as_text};
use crate::Utc;
use crate::event::{AttachmentKind, CodeTable, Format};
use crate::wire::ts50136::{
    Datagram, Dialect, Error, EventBody, Kind, Message, Ntp, Outcome, Params,
};
use crate::wire::{Deviation, Deviations, split_account};

/// A TS 50136-9 datagram, decrypted and interpreted.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Ts50136View {
    /// The message's name, such as `EVENT_MSG`, or its ID in hex if it has none.
    #[serde(rename = "type")]
    pub name: String,
    /// The message ID.
    pub message_id: u8,
    /// The connection handle.
    pub handle: u32,
    /// The TX sequence number.
    pub tx: u16,
    /// The RX sequence number.
    pub rx: u16,
    /// The protocol version.
    pub version: u8,
    /// A response's result.
    pub result: Option<Outcome>,
    /// The rest of the body, in words.
    pub body: Option<String>,
    /// The command that rides on it, in words.
    pub command: Option<String>,
    /// The account in an event's data.
    pub account: Option<String>,
    /// An event's data as text, whether or not it could be interpreted.
    pub data: Option<String>,
    /// The events.
    pub events: Vec<EventView>,
    /// Links to other material.
    pub attachments: Vec<String>,
    /// The time of sending.
    #[serde(serialize_with = "time_as_text")]
    pub sent_at: Option<Utc>,
    /// The time of the event.
    #[serde(serialize_with = "time_as_text")]
    pub occurred_at: Option<Utc>,
    /// How an event's data departs from its format.
    pub deviations: Vec<Deviation>,
}

fn name(id: u8) -> String {
    Kind::name_of(id).map_or_else(|| format!("{id:#04X}"), String::from)
}

impl Ts50136View {
    /// Interprets an opened datagram.
    pub fn new(
        datagram: &Datagram<'_>,
        dialect: &Dialect,
        table: &CodeTable,
    ) -> Result<Self, Error> {
        let message = datagram.message()?;
        let text = |bytes: &[u8]| String::from(table.code_page().decode(bytes));
        let (event, body) = match message.params {
            Params::Fields(fields) => (EventBody::read(fields), None),
            Params::None | Params::Data([]) => (EventBody::default(), None),
            params => (EventBody::default(), Some(params.to_string())),
        };
        let (mut events, mut deviations) = (Vec::new(), Deviations::default());
        for &(protocol, data) in &event.events {
            let format = Format::of_identifier(protocol, dialect).unwrap_or(Format::Raw);
            let (more, in_payload) = EventView::read(format, data, table);
            events.extend(more);
            deviations = deviations | in_payload;
        }
        let command =
            |(id, body)| Message::parse(id, body).map(|m| format!("{} {}", name(id), m.params));
        let attachment = |&(kind, value): &(u8, &[u8])| {
            Some(attachment_as_text(*AttachmentKind::ALL.get(usize::from(kind))?, value, table))
        };
        let data = event.events.first().map(|&(_, data)| data);
        Ok(Self {
            name: name(datagram.id),
            message_id: datagram.id,
            handle: datagram.handle.0,
            tx: datagram.tx,
            rx: datagram.rx,
            version: datagram.version,
            result: message.result.map(|code| dialect.results.outcome(code)),
            body,
            command: datagram.command.map(command).transpose()?,
            account: data.and_then(|data| split_account(data).0).map(text),
            data: data.map(text),
            events,
            attachments: event.links.iter().filter_map(attachment).collect(),
            sent_at: event.sent.map(Ntp::to_utc),
            occurred_at: event.occurred.map(Ntp::to_utc),
            deviations: list(deviations),
        })
    }

    /// The datagram, field by field.
    pub fn explain(&self) -> Vec<Line> {
        let mut lines = Vec::from([
            Line::new("handle", format_args!("{:08X}", self.handle)),
            Line::new("tx", self.tx),
            Line::new("rx", self.rx),
            Line::new("version", self.version),
            Line::new("type", format_args!("{} ({:#04X})", self.name, self.message_id)),
        ]);
        lines.extend(self.result.map(|result| Line::new("result", result)));
        for (name, value) in
            [("body", &self.body), ("command", &self.command), ("data", &self.data)]
        {
            lines.extend(value.iter().map(|value| Line::new(name, value)));
        }
        lines.extend(self.events.iter().map(Line::event));
        lines.extend(self.attachments.iter().map(|link| Line::new("link", link)));
        lines.extend(self.occurred_at.map(|time| Line::new("occurred", time)));
        lines.extend(self.sent_at.map(|time| Line::new("sent", time)));
        lines.extend(self.deviations.iter().map(|deviation| Line::new("deviation", deviation)));
        lines
    }
}

pub(super) fn attachment_as_text(kind: AttachmentKind, value: &[u8], table: &CodeTable) -> String {
    match (kind, value) {
        (AttachmentKind::Address, &[a, b, c, d]) => format!("{kind} {a}.{b}.{c}.{d}"),
        (AttachmentKind::Port, &[high, low]) => {
            format!("{kind} {}", u16::from_be_bytes([high, low]))
        }
        (AttachmentKind::Address, _) if value.len() == 16 => {
            format!("{kind} {}", core::net::Ipv6Addr::from(value.as_chunks::<16>().0[0]))
        }
        _ => format!("{kind} {}", table.code_page().decode(value)),
    }
}
