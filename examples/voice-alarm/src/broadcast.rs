//! The fire broadcast: the evacuation signal, with the scenario's message in its pauses (2.2.3).

use core::time::Duration;

use fats_proto::Instant;
use fats_proto::role::spt::{Evacuation, Sounder};

use crate::unit::Sound;

/// Five cycles.
const SIGNAL_LENGTH: Duration = Duration::from_secs(20);
const MESSAGE_LENGTH: Duration = Duration::from_secs(8);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub(crate) message: u8,
    /// A step without a length lasts for ever. After the last step comes the first again.
    pub(crate) length: Option<Duration>,
}

pub(crate) struct Broadcast {
    signal: Evacuation,
    /// The step's place in the scenario, and when it began.
    step: (usize, Instant),
    /// The last message, and when it ends.
    speech: (u8, Instant),
}

impl Broadcast {
    pub(crate) fn start(now: Instant) -> Self {
        Self { signal: Evacuation::start(now, Sounder::Tone), step: (0, now), speech: (0, now) }
    }

    /// What is heard now, unless it was stopped and has ended.
    pub(crate) fn sound(&mut self, now: Instant, steps: &[Step]) -> Option<Sound> {
        let (place, began) = self.step;
        if steps[place].length.is_some_and(|length| began + length <= now) {
            self.step = ((place + 1) % steps.len(), now);
        }
        if self.speech.1 + SIGNAL_LENGTH <= now
            && let Some(end) = self.signal.pause(now, MESSAGE_LENGTH)
        {
            self.speech = (steps[self.step.0].message, end);
        }
        let sound = if now < self.speech.1 { Sound::Message(self.speech.0) } else { Sound::Signal };
        (!self.signal.is_over(now)).then_some(sound)
    }

    pub(crate) fn signal(&mut self) -> &mut Evacuation {
        &mut self.signal
    }
}
