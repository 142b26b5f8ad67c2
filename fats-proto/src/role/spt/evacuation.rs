//! The timing of the evacuation signal (TCVN 5500, ISO 8201).

use core::time::Duration;

use crate::Instant;
use crate::time::millis;

/// Three pulses of this many milliseconds, as far apart, begin each cycle.
const PULSE: u64 = 500;
/// Where the third pulse ends.
const LAST_EDGE: u64 = 5 * PULSE;

/// What makes the sound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sounder {
    /// A horn or a loudspeaker: three pulses of 0.5 s, 0.5 s apart, and 1.5 s of silence.
    Tone,
    /// A single-stroke bell, which strikes as each pulse begins: three strokes that ring for 1 s
    /// each, and 2 s of silence.
    Bell,
}

/// One sounding of the evacuation signal. Set the output to [`is_on`](Self::is_on) at each
/// [`next_change`](Self::next_change).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Evacuation {
    cycle: u64,
    /// When the cycles began, or begin again after a pause.
    origin: Instant,
    earliest_end: Instant,
    is_stopping: bool,
}

impl Evacuation {
    /// The least time for which it sounds, without its pauses.
    pub const MIN_DURATION: Duration = Duration::from_secs(180);
    /// The longest pause.
    pub const MAX_PAUSE: Duration = Duration::from_secs(10);

    /// Starts with the first pulse.
    pub fn start(now: Instant, sounder: Sounder) -> Self {
        let cycle = if sounder == Sounder::Bell { 5000 } else { 4000 };
        Self { cycle, origin: now, earliest_end: now + Self::MIN_DURATION, is_stopping: false }
    }

    /// Ends it with a whole cycle, once it has sounded for [`MIN_DURATION`](Self::MIN_DURATION).
    pub fn stop(&mut self, now: Instant) {
        if !core::mem::replace(&mut self.is_stopping, true) {
            self.earliest_end = self.earliest_end.max(now);
        }
    }

    /// Silences it for speech, and returns when it starts again: after `length`, but after
    /// [`MAX_PAUSE`](Self::MAX_PAUSE) at the latest. So that pauses cannot add up to more, there is none
    /// until a whole cycle has sounded since the last.
    pub fn pause(&mut self, now: Instant, length: Duration) -> Option<Instant> {
        if millis(now - self.origin) < self.cycle || self.is_over(now) {
            return None;
        }
        let length = length.min(Self::MAX_PAUSE);
        (self.origin, self.earliest_end) = (now + length, self.earliest_end + length);
        Some(self.origin)
    }

    /// Whether the sounder is driven at this moment.
    pub fn is_on(&self, now: Instant) -> bool {
        let phase = self.phase(now);
        let is_pulse = phase < LAST_EDGE && (phase / PULSE).is_multiple_of(2);
        is_pulse && self.origin <= now && !self.is_over(now)
    }

    /// Whether it was stopped and has ended.
    pub fn is_over(&self, now: Instant) -> bool {
        let to_cycle_end = (self.cycle - self.phase(self.earliest_end)) % self.cycle;
        let end = self.earliest_end.max(self.origin) + Duration::from_millis(to_cycle_end);
        self.is_stopping && end <= now
    }

    /// When [`is_on`](Self::is_on) or [`is_over`](Self::is_over) changes next, unless it is over.
    pub fn next_change(&self, now: Instant) -> Option<Instant> {
        let phase = self.phase(now);
        let wait = if phase < LAST_EDGE { PULSE - phase % PULSE } else { self.cycle - phase };
        let next = if now < self.origin { self.origin } else { now + Duration::from_millis(wait) };
        (!self.is_over(now)).then_some(next)
    }

    fn phase(&self, at: Instant) -> u64 {
        millis(at - self.origin) % self.cycle
    }
}
