//! Messages as plain, owned records, for tools, reports and bindings.
//!
//! The field names are those of the command's JSON output. Keys never appear in a record.

mod dc09;
mod record;
mod ts50136;

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use serde::Serialize;

pub use dc09::Dc09View;
pub use record::{MessageView, RecordView, SupervisionView, SystemView};
pub use ts50136::Ts50136View;

use crate::event::{Class, CodeTable, Format, Item, Payload, Transition};
use crate::wire::{Deviation, Deviations};

/// One event.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct EventView {
    /// Two letters, or three digits.
    pub code: String,
    /// Contact ID's 1, 3 or 6.
    pub qualifier: Option<u8>,
    /// The area, as on the wire.
    pub area: Option<String>,
    /// The number after the code, as on the wire.
    pub zone: Option<String>,
    /// The user.
    pub user: Option<String>,
    /// The peripheral.
    pub peripheral: Option<String>,
    /// The label.
    pub text: Option<String>,
    /// Whether the panel marked it as old.
    pub old: bool,
    /// Its class.
    pub class: Class,
    /// Whether it began, ended or persists.
    pub transition: Transition,
    /// What the code means, if it is known.
    pub description: Option<String>,
}

impl EventView {
    /// The events of a payload.
    pub fn of(payload: &Payload, table: &CodeTable) -> Vec<Self> {
        Self::read(payload.format(), payload.data(), table).0
    }

    fn read(format: Format, data: &[u8], table: &CodeTable) -> (Vec<Self>, Deviations) {
        let text = |bytes: &[u8]| String::from(table.code_page().decode(bytes));
        let mut events = Vec::new();
        let deviations = Item::each(format, data, |item| {
            let (class, transition) = item.meaning(table);
            events.push(Self {
                code: text(item.code.as_bytes()),
                qualifier: item.qualifier,
                area: item.area.map(text),
                zone: item.zone.map(text),
                user: item.user.map(text),
                peripheral: item.peripheral.map(text),
                text: item.text.map(text),
                old: item.old,
                class,
                transition,
                description: table.get(item.code).map(|code| code.description.into()),
            });
        });
        (events, deviations)
    }
}

/// One line for people: `FA Fire alarm, area 1, zone 001, "Hall"`. The label is made printable.
impl core::fmt::Display for EventView {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        use crate::wire::Printable;
        let description = self.description.as_deref().unwrap_or("Unknown code");
        write!(f, "{} {}", self.code, Printable(description))?;
        if self.qualifier.is_some() && self.transition != Transition::New {
            write!(f, " ({})", self.transition)?;
        }
        let numbers = [&self.area, &self.zone, &self.user, &self.peripheral];
        for (name, number) in ["area", "zone", "user", "peripheral"].into_iter().zip(numbers) {
            number.iter().try_for_each(|number| write!(f, ", {name} {number}"))?;
        }
        self.text.iter().try_for_each(|text| write!(f, ", \"{}\"", Printable(text)))?;
        if self.old { f.write_str(", old") } else { Ok(()) }
    }
}

/// One line of a field-by-field explanation.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Line {
    /// The field's name.
    pub name: &'static str,
    /// Its value and meaning. Control characters are escaped.
    pub value: String,
}

impl Line {
    fn event(event: &EventView) -> Self {
        Self::new("event", format_args!("{event} [{}]", event.class))
    }

    fn new(name: &'static str, value: impl ToString) -> Self {
        Self { name, value: crate::wire::Printable(&value.to_string()).to_string() }
    }
}

fn list(deviations: Deviations) -> Vec<Deviation> {
    deviations.iter().collect()
}

/// Writes a time as RFC 3339 text.
fn time_as_text<S: serde::Serializer>(
    time: &Option<crate::Utc>,
    out: S,
) -> Result<S::Ok, S::Error> {
    time.map(|time| time.to_string()).serialize(out)
}
