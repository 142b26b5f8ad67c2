//! The unit: what it plays, and what it reports.

use core::time::Duration;

use fats_proto::Instant;
use fats_proto::event::{Condition, Event, Transition};

use crate::broadcast::{Broadcast, Step};
use crate::loops::{Loop, Mode, Reading};

/// How often [`Unit::scan`] is called.
pub(crate) const SCAN_INTERVAL: Duration = Duration::from_millis(50);
/// The operator has this long to cancel before the building hears anything. The centre is told at once.
const WARNING: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Inputs {
    pub(crate) loops: [Reading; 4],
    /// The speaker line's answer to its probe differs from the calibrated one (1.4.6).
    pub(crate) line_is_faulty: bool,
    pub(crate) cancel: bool,
    pub(crate) microphone: bool,
    pub(crate) music: bool,
    pub(crate) test: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Sound {
    #[default]
    Silence,
    Test,
    Music,
    Signal,
    Message(u8),
    Microphone,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Outputs {
    pub(crate) sound: Sound,
    /// Whether the signal is in one of its pulses.
    pub(crate) tone: bool,
    pub(crate) buzzer: bool,
    /// The common fault output.
    pub(crate) fault: bool,
}

enum Phase {
    Idle,
    WarningUntil(Instant),
    Running(Broadcast),
    /// The loops are clear, and the signal sounds out its least time.
    Ending(Broadcast),
}

pub(crate) struct Unit {
    loops: [Loop; 4],
    steps: Vec<Step>,
    phase: Phase,
    cancel_was_pressed: bool,
    /// The conditions that the centre knows of, with their zones.
    reported: Vec<(Condition, usize)>,
}

impl Unit {
    pub(crate) fn new<const STEPS: usize>(modes: [Mode; 4], steps: [Step; STEPS]) -> Self {
        const { assert!(1 <= STEPS && STEPS <= 3, "a scenario has one to three steps") };
        let (loops, steps) = (modes.map(Loop::new), steps.into());
        Self { loops, steps, phase: Phase::Idle, cancel_was_pressed: false, reported: Vec::new() }
    }

    /// Reads the inputs, and gives the outputs and the events for the SPT.
    pub(crate) fn scan(
        &mut self,
        now: Instant,
        inputs: &Inputs,
        spt_is_faulty: bool,
    ) -> (Outputs, Vec<Event>) {
        self.loops
            .iter_mut()
            .zip(inputs.loops)
            .for_each(|(each, reading)| each.sample(now, reading));
        // A button that sticks must not cancel the next fire.
        if !core::mem::replace(&mut self.cancel_was_pressed, inputs.cancel) && inputs.cancel {
            self.loops.iter_mut().for_each(|each| each.cancel(now));
            self.phase = Phase::Idle;
        }
        let (fire, tone) = self.fire_sound(now).unzip();
        // 1.4.9.
        let sources = [
            inputs.microphone.then_some(Sound::Microphone),
            fire,
            inputs.music.then_some(Sound::Music),
            inputs.test.then_some(Sound::Test),
        ];
        let sound = sources.into_iter().flatten().next().unwrap_or_default();
        let outputs = Outputs {
            sound,
            tone: sound == Sound::Signal && tone == Some(true),
            buzzer: matches!(self.phase, Phase::WarningUntil(_)),
            fault: spt_is_faulty || inputs.line_is_faulty || self.loops.iter().any(Loop::is_faulty),
        };
        (outputs, self.changes(inputs))
    }

    fn fire_sound(&mut self, now: Instant) -> Option<(Sound, bool)> {
        let is_called = self.loops.iter().any(|each| each.calls_for_broadcast(now));
        self.phase = match (core::mem::replace(&mut self.phase, Phase::Idle), is_called) {
            (Phase::Idle, true) => Phase::WarningUntil(now + WARNING),
            (Phase::WarningUntil(end), true) if end <= now => Phase::Running(Broadcast::start(now)),
            (Phase::WarningUntil(_), false) => Phase::Idle,
            (Phase::Running(mut broadcast), false) => {
                broadcast.signal().stop(now);
                Phase::Ending(broadcast)
            }
            (Phase::Ending(_), true) => Phase::Running(Broadcast::start(now)),
            (phase, _) => phase,
        };
        let (Phase::Running(broadcast) | Phase::Ending(broadcast)) = &mut self.phase else {
            return None;
        };
        let sound =
            broadcast.sound(now, &self.steps).map(|sound| (sound, broadcast.signal().is_on(now)));
        if sound.is_none() {
            self.phase = Phase::Idle;
        }
        sound
    }

    fn changes(&mut self, inputs: &Inputs) -> Vec<Event> {
        let mut present = Vec::from_iter(inputs.line_is_faulty.then_some((Condition::Sounder, 1)));
        for (each, zone) in self.loops.iter().zip(1..) {
            present.extend(each.has_fire().then_some((Condition::Fire, zone)));
            present.extend(each.is_faulty().then_some((Condition::FireFault, zone)));
        }
        let before = core::mem::replace(&mut self.reported, present);
        let mut events = Vec::new();
        for (these, others, transition) in [
            (&self.reported, &before, Transition::New),
            (&before, &self.reported, Transition::Restore),
        ] {
            let changed = these.iter().filter(|item| !others.contains(item));
            events.extend(
                changed.map(|(what, zone)| Event::new(*what, transition).in_zone(zone.to_string())),
            );
        }
        events
    }
}
