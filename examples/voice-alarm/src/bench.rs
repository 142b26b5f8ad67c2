//! The unit in front of a simulated SPT, with two receivers and a centre behind that.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use fats_proto::Instant;
use fats_proto::event::Format;
use fats_proto::link::Protocol;
use fats_sim::{Panel, PanelPort, Scenario, ScenarioError, Simulation};

use crate::broadcast::Step;
use crate::loops::Mode;
use crate::unit::{Inputs, Outputs, SCAN_INTERVAL, Sound, Unit};

#[derive(Default)]
struct Wires {
    inputs: Inputs,
    /// Each change of the outputs, and its time in seconds.
    outputs: Vec<(f64, Outputs)>,
}

struct Wired(Unit, Arc<Mutex<Wires>>);

impl Panel for Wired {
    fn step(&mut self, port: &mut PanelPort<'_>) -> Option<Instant> {
        let (now, mut wires) = (port.now(), self.1.lock().ok()?);
        let spt_is_faulty = port.indications().is_none_or(|shown| shown.fault_output_open);
        let (outputs, events) = self.0.scan(now, &wires.inputs, spt_is_faulty);
        for event in events {
            port.report(event.to_payload(Format::Dc03).expect("every condition has a DC-03 code"));
        }
        if wires.outputs.last().is_none_or(|(_, last)| *last != outputs) {
            wires.outputs.push(((now - Instant::ZERO).as_secs_f64(), outputs));
        }
        Some(now + SCAN_INTERVAL)
    }
}

pub(crate) struct Bench {
    pub(crate) simulation: Simulation,
    wires: Arc<Mutex<Wires>>,
}

impl Bench {
    pub(crate) fn new<const STEPS: usize>(
        modes: [Mode; 4],
        steps: [Step; STEPS],
    ) -> Result<Self, ScenarioError> {
        let (mut simulation, wires) =
            (Simulation::new(&Scenario::new(Protocol::Ts50136), 1)?, Arc::default());
        simulation.set_recording(true);
        simulation.attach(0, Wired(Unit::new(modes, steps), Arc::clone(&wires)))?;
        Ok(Self { simulation, wires })
    }

    /// Changes the inputs, and lets time pass.
    pub(crate) fn run(&mut self, seconds: f64, change: impl FnOnce(&mut Inputs)) {
        change(&mut self.wires.lock().unwrap().inputs);
        self.simulation.run_for(Duration::from_secs_f64(seconds));
    }

    /// Each change of one output, and its time in seconds.
    pub(crate) fn changes<T: PartialEq>(&self, output: impl Fn(&Outputs) -> T) -> Vec<(f64, T)> {
        let wires = self.wires.lock().unwrap();
        let mut found: Vec<_> =
            wires.outputs.iter().map(|(time, all)| (*time, output(all))).collect();
        found.dedup_by(|later, earlier| later.1 == earlier.1);
        found
    }

    pub(crate) fn sounds(&self) -> Vec<(f64, Sound)> {
        self.changes(|outputs| outputs.sound)
    }

    /// The messages that have reached the centre.
    pub(crate) fn at_centre(&self) -> Vec<&str> {
        let shown = self.simulation.timeline().iter().filter(|moment| moment.source == "centre");
        let messages = shown.filter(|moment| matches!(moment.kind, "fire" | "message"));
        messages.map(|moment| moment.text.as_str()).collect()
    }
}
