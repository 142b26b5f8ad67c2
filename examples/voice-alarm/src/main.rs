//! A vendor's product on the public interface: a voice-alarm unit after the RECHOR-M BUM-150 manual.
//! It sounds the evacuation signal, and reports its fires and faults through an SPT.
//!
//! `unit`, `loops` and `broadcast` are the product, and do no I/O. `bench` puts it in the simulator.

mod bench;
mod broadcast;
mod loops;
#[cfg(test)]
mod tests;
mod unit;

use std::error::Error;
use std::time::Duration;

use fats_proto::link::Path;
use fats_sim::Action;

use crate::bench::Bench;
use crate::broadcast::Step;
use crate::loops::{Mode, Reading};

fn main() -> Result<(), Box<dyn Error>> {
    let steps = [
        Step { message: 1, length: Some(Duration::from_secs(60)) },
        Step { message: 2, length: None },
    ];
    let mut bench =
        Bench::new([Mode::Latching, Mode::Latching, Mode::Following, Mode::Following], steps)?;
    bench.run(20.0, |inputs| inputs.music = true);
    bench.run(20.0, |inputs| inputs.loops[1] = Reading::Faulty);
    bench.simulation.apply(Action::cut(Path::Primary))?;
    bench.run(5.0, |inputs| inputs.loops[0] = Reading::Alarm);
    bench.run(115.0, |inputs| inputs.loops[0] = Reading::Normal);
    bench.run(10.0, |inputs| inputs.microphone = true);
    bench.run(10.0, |inputs| (inputs.microphone, inputs.cancel) = (false, true));

    println!("The loudspeakers:");
    for (time, sound) in bench.sounds() {
        println!("{time:7.2} s  {sound:?}");
    }
    println!("The centre:");
    bench.at_centre().iter().for_each(|text| println!("  {text}"));
    let outcome = bench.simulation.finish();
    println!("{} raised, {} delivered", outcome.raised, outcome.delivered);
    if outcome.passed() { Ok(()) } else { Err("the simulator's observer found a violation".into()) }
}
