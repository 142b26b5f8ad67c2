//! What an SPT watches besides its links, and how it shows and reports it (5.2.1.2, 5.2.1.6).

use alloc::vec::Vec;

use super::inputs::{Debounce, FaultOutput, InputState};
use super::signals::Signal;
use super::storage::Single;
use super::{Indications, Lamp, LogKind, Spt, SptConfig, SptEvent};
use crate::event::{Class, Condition};
use crate::link::Path;
use crate::time::earliest;
use crate::{Instant, Now};

pub(super) struct Status {
    inputs: Vec<Debounce>,
    panel_deadline: Option<Instant>,
    /// What is known of the panel link since the start.
    panel_is_up: Option<bool>,
    interface_is_down: [bool; 2],
    caller_sees_fault: bool,
    block_is_down: bool,
    fault_output: FaultOutput,
    next_watchdog: Option<Instant>,
    shown: Indications,
}

impl Status {
    pub(super) fn new(now: Instant, config: &SptConfig) -> Self {
        Self {
            inputs: config.inputs.iter().map(|_| Debounce::default()).collect(),
            panel_deadline: config.panel_timeout.map(|timeout| now + timeout),
            panel_is_up: config.panel_timeout.is_none().then_some(true),
            interface_is_down: [false; 2],
            caller_sees_fault: false,
            block_is_down: false,
            fault_output: FaultOutput::default(),
            next_watchdog: config.watchdog.map(|interval| now + interval),
            shown: Indications::default(),
        }
    }

    pub(super) fn panel_heard(&mut self, now: Instant, config: &SptConfig) {
        (self.panel_deadline, self.panel_is_up) =
            (config.panel_timeout.map(|timeout| now + timeout), Some(true));
    }

    pub(super) fn next_timeout(&self) -> Option<Instant> {
        let others = [self.panel_deadline, self.fault_output.held_until, self.next_watchdog];
        self.inputs.iter().fold(earliest(&others), |next, input| earliest(&[next, input.settles]))
    }
}

impl Spt {
    /// Takes the state of the SPT's own mains and standby power.
    pub fn handle_power(&mut self, now: Now, mains_ok: bool, battery_ok: bool) {
        self.set_signal(now, Signal::MAINS, !mains_ok);
        self.set_signal(now, Signal::BATTERY, !battery_ok);
        self.advance(now);
    }

    /// Takes a sign of life from the panel. A report is one too.
    pub fn handle_panel_alive(&mut self, now: Now) {
        self.status.panel_heard(now.instant, &self.config);
        self.advance(now);
    }

    /// Takes the news that the panel link is broken, from a caller that can tell.
    pub fn handle_panel_lost(&mut self, now: Now) {
        (self.status.panel_deadline, self.status.panel_is_up) = (None, Some(false));
        self.advance(now);
    }

    /// Takes the news that the panel was reset, which clears the conditions that it had raised.
    pub fn handle_panel_reset(&mut self, now: Now) {
        self.state.standing = Default::default();
        self.persistence.touch(Single::State);
        self.handle_panel_alive(now);
    }

    /// Takes the state of a path's network interface. It is logged, and starts a poll, since only a
    /// poll shows whether the path works (table 1, note 2).
    pub fn handle_interface(&mut self, now: Now, path: Path, is_up: bool) {
        if core::mem::replace(&mut self.status.interface_is_down[path as usize], !is_up) == is_up {
            self.note(now, LogKind::Interface, !is_up, path as u32, "");
            let lanes = self.routes.lanes.iter_mut().filter(|lane| lane.route.path == path);
            lanes.for_each(|lane| lane.retry_at = Some(now.instant));
        }
        self.advance(now);
    }

    /// Takes a fault that the caller has found in the equipment, or its end.
    pub fn handle_equipment_fault(&mut self, now: Now, is_faulty: bool) {
        self.status.caller_sees_fault = is_faulty;
        self.advance(now);
    }

    /// Takes the resistance at an input, by its place in [`SptConfig::inputs`].
    pub fn handle_resistance(&mut self, now: Now, input: usize, ohms: u32) {
        // The last reading may have lasted long enough, even if no timer has run since.
        self.update_conditions(now);
        if let (Some(debounce), Some(config)) =
            (self.status.inputs.get_mut(input), self.config.inputs.get(input))
        {
            debounce.read(now.instant, config.state_at(ohms));
        }
        self.advance(now);
    }

    /// The lamps and the fault output.
    pub fn indications(&self) -> Indications {
        self.status.shown
    }

    /// Whether `path` has failed: it reaches no receiver.
    pub fn is_path_down(&self, path: Path) -> bool {
        self.routes.path_is_down(path)
    }

    pub(super) fn update_conditions(&mut self, now: Now) {
        for input in 0..self.status.inputs.len() {
            let Some(state) = self.status.inputs[input].settled(now.instant) else { continue };
            self.set_signal(now, Signal::input_broken(input), state == InputState::Broken);
            // A line that burns through says nothing about the fire, so the alarm stands.
            if state != InputState::Broken {
                self.set_signal(now, Signal::input_active(input), state == InputState::Active);
            }
        }
        if self.status.panel_deadline.take_if(|deadline| *deadline <= now.instant).is_some() {
            self.status.panel_is_up = Some(false);
        }
        if let Some(is_up) = self.status.panel_is_up {
            self.set_signal(now, Signal::PANEL_LINK, !is_up);
        }
        for &path in Path::ALL {
            self.set_signal(now, Signal::PATHS[path as usize], self.routes.path_is_down(path));
        }
        let persistence = &self.persistence;
        let is_faulty =
            self.status.caller_sees_fault || persistence.is_stalled || persistence.site_data_is_bad;
        self.set_signal(now, Signal::EQUIPMENT, is_faulty);
        if self.status.next_watchdog.is_some_and(|due| due <= now.instant) {
            self.status.next_watchdog = self.config.watchdog.map(|interval| now.instant + interval);
            self.emit(SptEvent::Watchdog);
        }
    }

    /// Queues a message for each signal that needs one, as far as there is room.
    pub(super) fn report_signals(&mut self, now: Now) {
        // A signal that began and ended unreported needs two.
        for _ in 0..2 {
            for signal in self.signals.due() {
                let event = signal.event(&self.config.inputs, !self.signals.is_reported(signal));
                match event.and_then(|event| event.to_payload(self.config.format).ok()) {
                    Some(payload) if !self.has_room_for(&payload) => continue,
                    message => {
                        self.signals.mark_queued(signal);
                        if let Some(payload) = message {
                            self.enqueue(now, payload, false);
                        }
                    }
                }
            }
        }
    }

    pub(super) fn update_indications(&mut self, now: Now) {
        let is_late = self.queue.entries.iter().any(|entry| entry.is_overdue);
        let block_is_down = self.routes.all_down() || is_late;
        if core::mem::replace(&mut self.status.block_is_down, block_is_down) != block_is_down {
            self.note(now, LogKind::Block, block_is_down, 0, "");
            self.emit(SptEvent::Condition(Condition::AllPaths, block_is_down));
        }
        let inputs = &self.config.inputs;
        let signals_show = |class| {
            self.signals
                .active()
                .any(|s| s.meaning(inputs).is_some_and(|(c, _)| c.class() == class))
        };
        let lamp = |class, is_local: bool| match is_local
            || signals_show(class)
            || self.state.standing.has(class)
        {
            false => Lamp::Off,
            true if is_local || self.has_queued_alarm(class) => Lamp::Flashing,
            true => Lamp::Steady,
        };
        let (fire, fault) = (lamp(Class::Fire, false), lamp(Class::Fault, block_is_down));
        let is_unpowered =
            self.signals.is_active(Signal::MAINS) && self.signals.is_active(Signal::BATTERY);
        // The panel's own faults are not fed back to it.
        let has_own_fault =
            block_is_down || self.signals.active().any(|signal| signal.log_kind().is_some());
        self.status.fault_output.update(now.instant, has_own_fault);
        let power = if is_unpowered { Lamp::Off } else { Lamp::Steady };
        let shown = Indications {
            fire,
            fault,
            power,
            fault_output_open: self.status.fault_output.is_open(),
        };
        if core::mem::replace(&mut self.status.shown, shown) != shown {
            self.emit(SptEvent::Indications(shown));
        }
    }

    pub(super) fn set_signal(&mut self, now: Now, signal: Signal, active: bool) {
        if !self.signals.set(signal, active) {
            return;
        }
        if let (Some(kind), Some((condition, _))) = (signal.log_kind(), signal.meaning(&[])) {
            self.note(now, kind, active, u32::from(condition == Condition::BackupPath), "");
            self.emit(SptEvent::Condition(condition, active));
        }
    }
}
