//! A message's content as it travels: a format and its bytes.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use super::{Class, Code, CodeTable, Condition, Event, Transition};
use crate::named::named_enum;
use crate::wire::dc09::{BuildError, Field, Fields};
use crate::wire::digits::{hex_digit, without_leading_zeros};
use crate::wire::{Deviation, Deviations, dc03, dc05, split_account};

named_enum! {
    /// The format of a payload.
    #[non_exhaustive]
    pub enum Format {
        /// SIA DC-03.
        Dc03 = "dc03",
        /// SIA DC-05, or Contact ID.
        Dc05 = "dc05",
        /// Anything else. It is passed on but not interpreted.
        Raw = "raw",
    }
}

#[cfg(feature = "ts50136")]
impl Format {
    /// The format that a TS 50136-9 protocol identifier stands for.
    pub(crate) fn of_identifier(id: u8, dialect: &crate::wire::ts50136::Dialect) -> Option<Self> {
        let ids = &dialect.protocols;
        let known = [
            (ids.dc03, Self::Dc03),
            (ids.contact_id, Self::Dc05),
            (ids.manufacturer, Self::Raw),
            (ids.transparent, Self::Raw),
        ];
        known.into_iter().find(|&(known, _)| known == id).map(|(_, format)| format)
    }
}

named_enum! {
    /// What an [`Attachment`] holds.
    #[non_exhaustive]
    pub enum AttachmentKind {
        /// An IP address.
        Address = "address",
        /// A port.
        Port = "port",
        /// A URL.
        Url = "url",
        /// A file name.
        FileName = "file-name",
    }
}

/// A link to other material, such as a camera's pictures. TS 50136-9 carries every kind; DC-09
/// carries a URL, as `[V]`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Attachment {
    /// What the value is.
    pub kind: AttachmentKind,
    /// The value, as it goes on the wire.
    pub value: Vec<u8>,
}

/// Why a payload cannot be made.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum PayloadError {
    /// The text has no event in it.
    #[error("no DC-03 event found: expected a block such as 'Nri1/FA001'")]
    NoEvent,
    /// The text is not Contact ID.
    #[error("not Contact ID: expected qualifier and code, area and zone, as in '1110 01 001'")]
    NotContactId,
    /// The payload is longer than [`Payload::MAX_LEN`].
    #[error("the payload has {0} bytes, but the limit is 1024")]
    TooLong(usize),
    /// A number does not fit its field.
    #[error("the {field} must be 1 to {digits} digits in this format")]
    Number {
        /// Area, zone, user or peripheral.
        field: &'static str,
        /// How many digits the format has for it.
        digits: usize,
    },
    /// The event's code has no counterpart in the format asked for.
    #[error("the event has no code in {0}; send it in its own format")]
    NoCode(Format),
    /// The text holds a byte that a frame cannot carry.
    #[error(transparent)]
    Text(#[from] BuildError),
}

/// The content of one message, without the account.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Payload {
    format: Format,
    data: Vec<u8>,
    xdata: Vec<u8>,
    attachments: Vec<Attachment>,
}

impl Payload {
    /// The most bytes of data, extended data and attachments together that can be sent. With this
    /// many, an encrypted message still fits one frame or datagram.
    pub const MAX_LEN: usize = 1024;

    /// Takes DC-03 blocks, such as `Nri1/FA001`. An account block at the front is dropped.
    pub fn dc03(data: impl AsRef<[u8]>) -> Result<Self, PayloadError> {
        let data = split_account(data.as_ref().trim_ascii()).1;
        let payload = Self::checked(Format::Dc03, data)?;
        let other_function = |(function, _)| !matches!(function, b'N' | b'O' | b'E');
        let mut events = dc03::events(data);
        let has_events = events.by_ref().count() > 0;
        let well_formed = events.deviations().is_empty() && dc03::blocks(data).all(other_function);
        (has_events || (well_formed && !data.is_empty()))
            .then_some(payload)
            .ok_or(PayloadError::NoEvent)
    }

    /// Takes Contact ID in any spelling, such as `1110 01 001`.
    pub fn dc05(data: impl AsRef<[u8]>) -> Result<Self, PayloadError> {
        let event = dc05::parse(data.as_ref().trim_ascii()).ok();
        let event = event.filter(|event| !event.deviations.contains(Deviation::BadCheckDigit));
        let event = event.ok_or(PayloadError::NotContactId)?;
        super::encode::contact_id(event.qualifier, event.code, Some(event.area), Some(event.zone))
    }

    /// Takes a manufacturer's own data. Only TS 50136-9 can send it.
    pub fn raw(data: impl AsRef<[u8]>) -> Result<Self, PayloadError> {
        Self::received(Format::Raw, data.as_ref(), &[], Vec::new()).within_limit()
    }

    /// Adds a DC-09 extended data field. TS 50136-9 has no place for these, and leaves them out.
    pub fn with_field(mut self, id: u8, value: impl AsRef<[u8]>) -> Result<Self, PayloadError> {
        Field { id, value: value.as_ref() }.write(&mut self.xdata)?;
        self.within_limit()
    }

    /// Adds a link to other material.
    pub fn with_attachment(mut self, attachment: Attachment) -> Result<Self, PayloadError> {
        if attachment.kind == AttachmentKind::Url {
            Field::check_text(&attachment.value)?;
        }
        self.attachments.push(attachment);
        self.within_limit()
    }

    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The bytes in that format.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// The extended data.
    pub fn xdata(&self) -> Fields<'_> {
        Fields::new(&self.xdata)
    }

    /// The links to other material.
    pub fn attachments(&self) -> &[Attachment] {
        &self.attachments
    }

    /// The events. Data that cannot be interpreted gives none.
    pub fn events(&self, table: &CodeTable) -> Vec<Event> {
        let text = |bytes: &[u8]| String::from(table.code_page().decode(bytes));
        let mut events = Vec::new();
        Item::each(self.format, &self.data, |item| {
            let (class, transition) = item.meaning(table);
            events.push(Event {
                class,
                transition,
                condition: Condition::of(item.code),
                code: Some(item.code),
                area: item.area.map(text),
                zone: item.zone.map(text),
                user: item.user.map(text),
                peripheral: item.peripheral.map(text),
                text: item.text.map(text),
                old: item.old,
            });
        });
        events
    }

    /// The class of the most urgent event.
    pub fn class(&self, table: &CodeTable) -> Class {
        let mut class = None;
        Item::each(self.format, &self.data, |item| {
            let found = item.meaning(table).0;
            class = Some(class.map_or(found, |class: Class| class.min(found)));
        });
        class.unwrap_or(Class::Other)
    }

    /// What a peer sent, taken as it is. A key in `[K]` is not kept.
    pub(crate) fn received(
        format: Format,
        data: &[u8],
        xdata: &[u8],
        attachments: Vec<Attachment>,
    ) -> Self {
        let data = if format == Format::Raw { data } else { split_account(data).1 };
        let mut kept = Vec::new();
        Fields::new(xdata).for_each(|field| field.redacted().write_unchecked(&mut kept));
        Self { format, data: data.into(), xdata: kept, attachments }
    }

    pub(super) fn checked(format: Format, data: &[u8]) -> Result<Self, PayloadError> {
        Field::check_text(data)?;
        Self { format, data: data.into(), xdata: Vec::new(), attachments: Vec::new() }
            .within_limit()
    }

    fn within_limit(self) -> Result<Self, PayloadError> {
        // Each attachment costs three more bytes on either wire.
        let attached: usize = self.attachments.iter().map(|link| link.value.len() + 3).sum();
        match self.data.len() + self.xdata.len() + attached {
            ..=Self::MAX_LEN => Ok(self),
            length => Err(PayloadError::TooLong(length)),
        }
    }
}

impl core::fmt::Debug for Payload {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}[{}]", self.format, self.data.escape_ascii())?;
        self.xdata().try_for_each(|field| write!(f, "{field:?}"))
    }
}

/// An event in either format, borrowed from its payload.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Item<'a> {
    pub(crate) code: Code,
    pub(crate) qualifier: Option<u8>,
    pub(crate) area: Option<&'a [u8]>,
    pub(crate) zone: Option<&'a [u8]>,
    pub(crate) user: Option<&'a [u8]>,
    pub(crate) peripheral: Option<&'a [u8]>,
    pub(crate) text: Option<&'a [u8]>,
    pub(crate) old: bool,
}

impl<'a> Item<'a> {
    /// Visits the events in `data` without allocating, and returns the payload's deviations.
    pub(crate) fn each(format: Format, data: &'a [u8], mut visit: impl FnMut(Self)) -> Deviations {
        let mut deviations = Deviations::default();
        match format {
            Format::Dc03 => {
                let mut events = dc03::events(data);
                for event in &mut events {
                    visit(Self {
                        code: Code::Dc03(event.code),
                        qualifier: None,
                        area: event.area,
                        zone: event.address,
                        user: event.user,
                        peripheral: event.peripheral,
                        text: event.text,
                        old: event.function == b'O',
                    });
                }
                deviations = events.deviations();
            }
            Format::Dc05 => match dc05::parse(data) {
                Ok(event) => {
                    visit(Self {
                        code: Code::Dc05(event.code),
                        qualifier: Some(event.qualifier),
                        area: Some(event.area),
                        zone: Some(event.zone),
                        user: None,
                        peripheral: None,
                        text: None,
                        old: false,
                    });
                    deviations = event.deviations;
                }
                Err(_) => deviations.note(Deviation::UnparsedPayload),
            },
            Format::Raw => {}
        }
        deviations
    }

    /// A hash of area and zone, which an alarm and its restore share. It is never zero.
    pub(crate) fn point(&self) -> u16 {
        let number = |field: Option<&[u8]>| {
            let digits = without_leading_zeros(field.unwrap_or_default()).iter();
            digits.fold(0u16, |value, &digit| {
                value.wrapping_mul(16).wrapping_add(hex_digit(digit).unwrap_or(0).into())
            })
        };
        number(self.area)
            .wrapping_mul(0x9E37)
            .wrapping_add(number(self.zone))
            .wrapping_add(1)
            .max(1)
    }

    /// An unknown qualifier counts as new: a false alarm is the safer mistake.
    pub(crate) fn meaning(&self, table: &CodeTable) -> (Class, Transition) {
        let definition = table.get(self.code);
        let transition = match self.qualifier {
            Some(3) => Transition::Restore,
            Some(6) => Transition::Persisting,
            Some(_) => Transition::New,
            None => definition.map_or(Transition::New, |definition| definition.transition),
        };
        (definition.map_or(Class::Other, |definition| definition.class), transition)
    }
}
