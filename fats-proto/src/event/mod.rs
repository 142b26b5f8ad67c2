//! One model of an event, whichever format or protocol carries it.
//!
//! ```
//! use fats_proto::event::{Class, CodeTable, Condition, Event, Format, Transition};
//!
//! let alarm = Event::new(Condition::Fire, Transition::New).in_area("1").in_zone("7");
//! assert_eq!(alarm.to_payload(Format::Dc03)?.data(), b"Nri1/FA7");
//!
//! let payload = alarm.to_payload(Format::Dc05)?;
//! assert_eq!(payload.data(), b"1110 01 007");
//! assert_eq!(payload.events(&CodeTable::new())[0].class, Class::Fire);
//! # Ok::<(), fats_proto::event::PayloadError>(())
//! ```

mod codes;
mod condition;
mod encode;
mod panel_line;
mod payload;

use alloc::string::String;

pub use codes::{Code, CodeError, CodeTable, Definition};
pub use condition::Condition;
pub use panel_line::{PanelLine, PanelLineError};
pub(crate) use payload::Item;
pub use payload::{Attachment, AttachmentKind, Format, Payload, PayloadError};

use crate::named::named_enum;

named_enum! {
    /// What kind of thing happened. The order is the order of priority: fire is the least value.
    #[non_exhaustive]
    pub enum Class {
        /// A fire alarm, or its restore.
        Fire = "fire",
        /// Trouble in the system, its power or its paths.
        Fault = "fault",
        /// A supervisory signal or a disablement.
        Supervisory = "supervisory",
        /// Anything else, unknown codes included.
        Other = "other",
        /// A test report or a test mode.
        Test = "test",
    }
}

named_enum! {
    /// How a condition changed.
    pub enum Transition {
        /// It began.
        New = "new",
        /// It ended.
        Restore = "restore",
        /// It was reported before and still holds.
        Persisting = "persisting",
    }
}

/// Something that happened at a site.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Event {
    /// Its kind, which decides its priority.
    pub class: Class,
    /// Whether it began, ended or persists.
    pub transition: Transition,
    /// What happened, if both formats have a code for it.
    pub condition: Option<Condition>,
    /// The code that it arrived with. It is kept when the event is written in the same format.
    pub code: Option<Code>,
    /// The area or partition, as on the wire.
    pub area: Option<String>,
    /// The number after the code, as on the wire.
    pub zone: Option<String>,
    /// The user.
    pub user: Option<String>,
    /// The peripheral.
    pub peripheral: Option<String>,
    /// The label.
    pub text: Option<String>,
    /// Whether the panel marked it as an old event.
    pub old: bool,
}

impl Event {
    /// An event with no place or label.
    pub fn new(condition: Condition, transition: Transition) -> Self {
        Self {
            class: condition.class(),
            transition,
            condition: Some(condition),
            code: None,
            area: None,
            zone: None,
            user: None,
            peripheral: None,
            text: None,
            old: false,
        }
    }

    /// Sets the area.
    #[must_use]
    pub fn in_area(self, area: impl Into<String>) -> Self {
        Self { area: Some(area.into()), ..self }
    }

    /// Sets the zone.
    #[must_use]
    pub fn in_zone(self, zone: impl Into<String>) -> Self {
        Self { zone: Some(zone.into()), ..self }
    }

    /// Sets the label.
    #[must_use]
    pub fn with_text(self, text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..self }
    }
}
