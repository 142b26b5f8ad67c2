//! The conditions that an SPT reports by itself (5.2.1.6), and those of its inputs.
//!
//! They are levels, and not messages: one that finds the queue full is reported when there is room.

use super::LogKind;
use super::inputs::InputConfig;
use crate::event::{Condition, Event, Transition};

/// The order is stored, as bits.
const OWN: [(Condition, LogKind); 6] = [
    (Condition::Mains, LogKind::Mains),
    (Condition::Battery, LogKind::Battery),
    (Condition::PrimaryPath, LogKind::Path),
    (Condition::BackupPath, LogKind::Path),
    (Condition::PanelLink, LogKind::PanelLink),
    (Condition::Equipment, LogKind::Equipment),
];
const FIRST_INPUT: u8 = 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Signal(u8);

impl Signal {
    pub(super) const MAINS: Self = Self(0);
    pub(super) const BATTERY: Self = Self(1);
    pub(super) const PATHS: [Self; 2] = [Self(2), Self(3)];
    pub(super) const PANEL_LINK: Self = Self(4);
    pub(super) const EQUIPMENT: Self = Self(5);

    pub(super) fn input_active(input: usize) -> Self {
        Self(FIRST_INPUT + 2 * input as u8)
    }

    pub(super) fn input_broken(input: usize) -> Self {
        Self(Self::input_active(input).0 + 1)
    }

    /// The condition and the zone, unless this is an input that is no longer configured.
    pub(super) fn meaning(self, inputs: &[InputConfig]) -> Option<(Condition, Option<u16>)> {
        let Some(offset) = self.0.checked_sub(FIRST_INPUT) else {
            return OWN.get(usize::from(self.0)).map(|own| (own.0, None));
        };
        let input = inputs.get(usize::from(offset / 2))?;
        Some((
            if offset % 2 == 0 { input.condition } else { Condition::FireFault },
            Some(input.zone),
        ))
    }

    pub(super) fn event(self, inputs: &[InputConfig], active: bool) -> Option<Event> {
        let (condition, zone) = self.meaning(inputs)?;
        let mut event =
            Event::new(condition, if active { Transition::New } else { Transition::Restore });
        event.zone = zone.map(|zone| {
            crate::wire::digits::decimal::<3>(zone).map(char::from).into_iter().collect()
        });
        Some(event)
    }

    pub(super) fn log_kind(self) -> Option<LogKind> {
        OWN.get(usize::from(self.0)).map(|own| own.1)
    }

    fn bit(self) -> u64 {
        1 << self.0
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Signals {
    actual: u64,
    /// What the queued messages say.
    pub(super) reported: u64,
    /// Those that began and are not reported yet, even if they have ended since.
    unreported: u64,
}

impl Signals {
    pub(super) fn new(reported: u64) -> Self {
        Self { actual: reported, reported, unreported: 0 }
    }

    pub(super) fn is_active(&self, signal: Signal) -> bool {
        self.actual & signal.bit() != 0
    }

    pub(super) fn active(&self) -> impl Iterator<Item = Signal> + use<> {
        members(self.actual)
    }

    /// Returns whether that is a change.
    pub(super) fn set(&mut self, signal: Signal, active: bool) -> bool {
        let changed = self.is_active(signal) != active;
        if changed {
            self.actual ^= signal.bit();
            self.unreported |= self.actual & !self.reported & signal.bit();
        }
        changed
    }

    /// The signals that need a message. Each message reverses what was last reported.
    pub(super) fn due(&self) -> impl Iterator<Item = Signal> + use<> {
        members((self.actual ^ self.reported) | self.unreported)
    }

    pub(super) fn is_reported(&self, signal: Signal) -> bool {
        self.reported & signal.bit() != 0
    }

    pub(super) fn mark_queued(&mut self, signal: Signal) {
        self.reported ^= signal.bit();
        self.unreported &= !signal.bit();
    }
}

fn members(mut bits: u64) -> impl Iterator<Item = Signal> {
    core::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| Signal(bits.trailing_zeros() as u8))?;
        bits &= !lowest.bit();
        Some(lowest)
    })
}
