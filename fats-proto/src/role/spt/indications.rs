//! The lamps (5.2.1.2), and the panel's conditions that light them.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::Instant;
use crate::event::{Class, CodeTable, Condition, Item, Payload, Transition};
use crate::named::named_enum;

/// With more than this many conditions at once, a lamp can go out before the last is restored.
const MAX_ACTIVE: usize = 128;
/// What [`Item::point`] gives without an area or a zone.
const NOWHERE: u16 = 1;

named_enum! {
    /// The state of one lamp.
    #[derive(Default)]
    pub enum Lamp {
        /// Off.
        #[default]
        Off = "off",
        /// The condition holds, and the receiver has not acknowledged it yet.
        Flashing = "flashing",
        /// The condition holds.
        Steady = "steady",
    }
}

/// What an SPT shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Indications {
    /// The red lamp.
    pub fire: Lamp,
    /// The yellow lamp: a fault of the panel, of a path or of the SPT.
    pub fault: Lamp,
    /// The green lamp. It is off only if both mains and battery have failed.
    pub power: Lamp,
    /// Whether the fault output to the panel is open.
    pub fault_output_open: bool,
}

impl Indications {
    /// Whether the red, yellow and green lamps are lit at this moment. Fire flashes at 1.25 Hz and
    /// the others at 0.5 Hz, on and off equally long (5.2.2.6.1).
    pub fn lit(&self, now: Instant) -> [bool; 3] {
        [(self.fire, 400), (self.fault, 1000), (self.power, 1000)].map(|(lamp, half_period)| {
            match lamp {
                Lamp::Off => false,
                Lamp::Flashing => (now.as_millis() / half_period).is_multiple_of(2),
                Lamp::Steady => true,
            }
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Active {
    class: Class,
    condition: Option<Condition>,
    point: u16,
}

/// The fires and faults that the panel has raised and not yet restored.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Standing(Vec<Active>);

impl Standing {
    pub(super) fn apply(&mut self, payload: &Payload, codes: &CodeTable) {
        Item::each(payload.format(), payload.data(), |item| {
            let (class, transition) = item.meaning(codes);
            let this = Active { class, condition: Condition::of(item.code), point: item.point() };
            if transition == Transition::Restore {
                self.0.retain(|other| {
                    let same_kind = other.class == class
                        && other.condition.is_none_or(|c| Some(c) == this.condition);
                    !(same_kind && (other.point == this.point || this.point == NOWHERE))
                });
            } else if class <= Class::Fault && !self.0.contains(&this) {
                // A fire always finds room, at the cost of a fault.
                let lesser = self.0.iter().position(|other| other.class > class);
                match lesser.filter(|_| self.0.len() == MAX_ACTIVE) {
                    Some(at) => self.0[at] = this,
                    None => self.0.extend((self.0.len() < MAX_ACTIVE).then_some(this)),
                }
            }
        });
    }

    pub(super) fn has(&self, class: Class) -> bool {
        self.0.iter().any(|active| active.class == class)
    }
}
