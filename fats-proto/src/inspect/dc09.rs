//! A DC-09 frame as a record.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use fats_crypto::Cipher;
use serde::Serialize;

use super::{EventView, Line, list, time_as_text};
use crate::Utc;
use crate::event::{CodeTable, Format};
use crate::wire::Deviation;
use crate::wire::dc09::{Error, Field, Fields, Frame, Token};

/// A DC-09 frame, decrypted and interpreted.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Dc09View {
    /// The header's account, or else the data's.
    pub account: Option<String>,
    /// The token, without `*`.
    pub token: String,
    /// The sequence number.
    pub sequence: u16,
    /// Whether it was encrypted.
    pub encrypted: bool,
    /// The digits after `R`.
    pub receiver: Option<String>,
    /// The digits after `L`.
    pub line: Option<String>,
    /// The data as text, whether or not it could be interpreted.
    pub data: String,
    /// The events. A poll has none.
    pub events: Vec<EventView>,
    /// Each extended data field, starting with its identifier.
    pub xdata: Vec<String>,
    /// The time of sending.
    #[serde(serialize_with = "time_as_text")]
    pub sent_at: Option<Utc>,
    /// The time in `[H]`.
    #[serde(serialize_with = "time_as_text")]
    pub occurred_at: Option<Utc>,
    /// How it departs from the standards.
    pub deviations: Vec<Deviation>,
    /// The CRC.
    pub crc: u16,
    /// The value of the length field.
    pub length: usize,
}

impl Dc09View {
    /// Opens and interprets a frame.
    pub fn new(
        frame: &Frame<'_>,
        cipher: Option<&Cipher>,
        table: &CodeTable,
    ) -> Result<Self, Error> {
        let mut scratch = Vec::new();
        let message = frame.open(cipher, &mut scratch)?;
        let header = frame.header();
        let text = |bytes: &[u8]| String::from(table.code_page().decode(bytes));
        let format = match header.token() {
            Some(Token::SiaDcs) => Format::Dc03,
            Some(Token::AdmCid) => Format::Dc05,
            _ => Format::Raw,
        };
        let (events, in_payload) = EventView::read(format, message.data(), table);
        let in_data = || crate::wire::split_account(message.data()).0;
        Ok(Self {
            account: frame.account().or_else(in_data).map(text),
            token: header.token_name().into(),
            sequence: header.sequence().value(),
            encrypted: header.is_encrypted(),
            receiver: header.receiver().map(text),
            line: header.line().map(text),
            data: text(message.data()),
            events,
            xdata: xdata_as_text(message.xdata(), table),
            sent_at: message.stamp(),
            occurred_at: message.xdata().occurred(),
            deviations: list(message.deviations() | in_payload),
            crc: frame.crc(),
            length: frame.stated_length(),
        })
    }

    /// The frame, field by field.
    pub fn explain(&self) -> Vec<Line> {
        let kind = match Token::from_name(&self.token) {
            Some(Token::SiaDcs) => "DC-03 events",
            Some(Token::AdmCid) => "a Contact ID event",
            Some(Token::Null | Token::Xnm) => "a poll",
            Some(Token::Ack | Token::Rsp) => "accepted",
            Some(Token::Nak) => "time stamp refused",
            Some(Token::Duh) => "not supported",
            Some(_) => "a payload that is not interpreted",
            None => "not a known token",
        };
        let secrecy = if self.encrypted { "encrypted" } else { "plain" };
        let mut lines = Vec::from([
            Line::new("crc", format_args!("{:04X}, correct", self.crc)),
            Line::new("length", format_args!("{0:04X}, {0} bytes", self.length)),
            Line::new("token", format_args!("{}: {kind}, {secrecy}", self.token)),
            Line::new("sequence", format_args!("{:04}", self.sequence)),
        ]);
        let data = Some(&self.data).filter(|data| !data.is_empty());
        let elements = [self.receiver.as_ref(), self.line.as_ref(), self.account.as_ref(), data];
        for (name, value) in ["receiver", "line", "account", "data"].into_iter().zip(elements) {
            lines.extend(value.map(|value| Line::new(name, value)));
        }
        lines.extend(self.events.iter().map(Line::event));
        for text in &self.xdata {
            let Some((&id, value)) = text.as_bytes().split_first() else { continue };
            let field = Field { id, value };
            let meaning = field.meaning(field.likely_edition()).map_or("undefined", |m| m.name());
            lines.push(Line::new("xdata", format_args!("{text} ({meaning})")));
        }
        lines.extend(self.sent_at.map(|time| Line::new("stamp", time)));
        lines.extend(self.deviations.iter().map(|deviation| Line::new("deviation", deviation)));
        lines
    }
}

pub(super) fn xdata_as_text(fields: Fields<'_>, table: &CodeTable) -> Vec<String> {
    let text = |field: Field<'_>| {
        format!("{}{}", char::from(field.id), table.code_page().decode(field.value))
    };
    fields.map(Field::redacted).map(text).collect()
}
