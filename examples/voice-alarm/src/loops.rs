//! One supervised loop from the fire panel (1.4.8).

use core::time::Duration;

use fats_proto::Instant;

const DEBOUNCE: Duration = Duration::from_millis(250);
const RESTART: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// An alarm lasts until it is cancelled.
    Latching,
    /// An alarm lasts while the contact is closed.
    Following,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Reading {
    #[default]
    Normal,
    Alarm,
    /// Cut or shorted.
    Faulty,
}

pub(crate) struct Loop {
    mode: Mode,
    /// The last reading, and since when it has been the same.
    last: (Reading, Instant),
    is_closed: bool,
    is_faulty: bool,
    is_latched: bool,
    blocked_until: Instant,
}

impl Loop {
    pub(crate) fn new(mode: Mode) -> Self {
        Self {
            mode,
            last: (Reading::Normal, Instant::ZERO),
            is_closed: false,
            is_faulty: false,
            is_latched: false,
            blocked_until: Instant::ZERO,
        }
    }

    pub(crate) fn sample(&mut self, now: Instant, reading: Reading) {
        if reading != self.last.0 {
            self.last = (reading, now);
        } else if now - self.last.1 >= DEBOUNCE {
            self.is_faulty = reading == Reading::Faulty;
            // A loop that burns through says nothing about the fire, so the alarm stands.
            self.is_closed = reading == Reading::Alarm || (self.is_faulty && self.is_closed);
        }
        if !self.is_closed {
            self.blocked_until = Instant::ZERO;
        }
        self.is_latched = self.mode == Mode::Latching && self.calls_for_broadcast(now);
    }

    /// A contact that stays closed starts the broadcast again after a minute.
    pub(crate) fn cancel(&mut self, now: Instant) {
        if self.calls_for_broadcast(now) {
            (self.is_latched, self.blocked_until) = (false, now + RESTART);
        }
    }

    pub(crate) fn calls_for_broadcast(&self, now: Instant) -> bool {
        self.is_latched || (self.is_closed && self.blocked_until <= now)
    }

    /// A cancel silences the building, but does not tell the centre that a closed contact is clear.
    pub(crate) fn has_fire(&self) -> bool {
        self.is_latched || self.is_closed
    }

    pub(crate) fn is_faulty(&self) -> bool {
        self.is_faulty
    }
}
