//! Supervised parallel inputs, and the fault output (annex G, table E.3).

use core::time::Duration;

use crate::Instant;
use crate::event::Condition;
use crate::role::ConfigError;

/// A change must last for more than 200 ms.
const DEBOUNCE: Duration = Duration::from_millis(201);
const MIN_OPEN: Duration = Duration::from_secs(1);

/// One input with an end-of-line resistor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct InputConfig {
    /// What it reports when it is active.
    pub condition: Condition,
    /// The zone in its messages, from 1 to 999.
    pub zone: u16,
    /// The resistance at rest. It is active 40 % or more away from that, shorted below a twentieth
    /// of it, and cut above twenty times it.
    pub ohms: u32,
}

impl InputConfig {
    /// An input.
    pub fn new(condition: Condition, zone: u16, ohms: u32) -> Self {
        Self { condition, zone, ohms }
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        ConfigError::unless((1..=999).contains(&self.zone), "an input's zone is 1 to 999")?;
        ConfigError::unless(
            (100..=1_000_000).contains(&self.ohms),
            "an input's resistor has 100 to 1000000 ohms",
        )
    }

    pub(super) fn state_at(&self, ohms: u32) -> InputState {
        if ohms < self.ohms / 20 || ohms > self.ohms * 20 {
            InputState::Broken
        } else if ohms.abs_diff(self.ohms) * 5 >= self.ohms * 2 {
            InputState::Active
        } else {
            InputState::Normal
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum InputState {
    Normal,
    Active,
    /// Cut or shorted.
    Broken,
}

/// The latest reading of an input, and when it will have lasted long enough to count.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Debounce {
    seen: Option<InputState>,
    pub(super) settles: Option<Instant>,
}

impl Debounce {
    pub(super) fn read(&mut self, now: Instant, state: InputState) {
        if self.seen.replace(state) != Some(state) {
            self.settles = Some(now + DEBOUNCE);
        }
    }

    pub(super) fn settled(&mut self, now: Instant) -> Option<InputState> {
        self.settles.take_if(|settles| *settles <= now).and(self.seen)
    }
}

/// Open for as long as a fault lasts, and for at least a second.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct FaultOutput {
    faulty: bool,
    pub(super) held_until: Option<Instant>,
}

impl FaultOutput {
    pub(super) fn update(&mut self, now: Instant, faulty: bool) {
        if faulty && !self.faulty {
            self.held_until = Some(now + MIN_OPEN);
        }
        self.faulty = faulty;
        self.held_until.take_if(|until| *until <= now);
    }

    pub(super) fn is_open(&self) -> bool {
        self.faulty || self.held_until.is_some()
    }
}
