//! The unit's behaviour in the simulator. It sees a change of its inputs at its next scan, 50 ms on.

use std::time::Duration;

use fats_proto::link::Path;
use fats_sim::Action;

use crate::bench::Bench;
use crate::broadcast::Step;
use crate::loops::{Mode, Reading};
use crate::unit::Sound::{self, Message, Microphone, Music, Signal, Silence, Test};

const MODES: [Mode; 4] = [Mode::Latching, Mode::Latching, Mode::Following, Mode::Following];

fn step(message: u8, seconds: Option<u64>) -> Step {
    Step { message, length: seconds.map(Duration::from_secs) }
}

/// A unit that has been in service for 10 s.
fn bench() -> Bench {
    let mut bench = Bench::new(MODES, [step(1, None)]).unwrap();
    bench.run(10.0, |_| {});
    bench
}

fn set_loop(bench: &mut Bench, zone: usize, reading: Reading, seconds: f64) {
    bench.run(seconds, |inputs| inputs.loops[zone - 1] = reading);
}

fn cancel(bench: &mut Bench, seconds: f64) {
    bench.run(1.0, |inputs| inputs.cancel = true);
    bench.run(seconds - 1.0, |inputs| inputs.cancel = false);
}

/// The code and zone of each message at the centre, such as `FA1`.
fn codes(bench: &Bench) -> Vec<String> {
    let code = |text: &&str| {
        let words: Vec<_> = text.split(' ').collect();
        format!("{}{}", words[1], words[words.len() - 1])
    };
    bench.at_centre().iter().map(code).collect()
}

fn buzzer(bench: &Bench) -> Vec<(f64, bool)> {
    bench.changes(|outputs| outputs.buzzer).split_off(1)
}

fn last_sound(bench: &Bench) -> (f64, Sound) {
    bench.sounds().pop().unwrap()
}

#[test]
fn the_demonstration_runs() {
    crate::main().unwrap();
}

#[test]
fn a_fire_is_reported_at_once_and_sounded_after_a_warning_of_30_s() {
    let mut bench = bench();
    set_loop(&mut bench, 2, Reading::Alarm, 2.0);
    assert_eq!(codes(&bench), ["FA2"]);
    bench.run(32.4, |_| {});
    assert_eq!(buzzer(&bench), [(10.3, true), (40.3, false)]);
    let tone: Vec<_> = bench.changes(|outputs| outputs.tone).iter().map(|edge| edge.0).collect();
    assert_eq!(tone, [0.0, 40.3, 40.8, 41.3, 41.8, 42.3, 42.8, 44.3]);
}

#[test]
fn a_contact_that_bounces_for_less_than_250_ms_is_ignored() {
    let mut bench = bench();
    set_loop(&mut bench, 1, Reading::Alarm, 0.2);
    set_loop(&mut bench, 1, Reading::Normal, 60.0);
    assert_eq!((codes(&bench), buzzer(&bench)), (vec![], vec![]));
}

#[test]
fn a_latching_loop_sounds_until_it_is_cancelled() {
    let mut bench = bench();
    set_loop(&mut bench, 1, Reading::Alarm, 1.0);
    set_loop(&mut bench, 1, Reading::Normal, 589.0);
    assert_eq!(codes(&bench), ["FA1"]);
    cancel(&mut bench, 300.0);
    assert_eq!(last_sound(&bench), (600.05, Silence));
    assert_eq!(codes(&bench), ["FA1", "FH1"]);
}

#[test]
fn a_following_loop_ends_its_broadcast_after_180_s_of_signal() {
    let mut bench = bench();
    set_loop(&mut bench, 3, Reading::Alarm, 40.0);
    set_loop(&mut bench, 3, Reading::Normal, 400.0);
    let sounds = bench.sounds();
    let signal = sounds.windows(2).filter(|pair| pair[0].1 == Signal);
    assert_eq!(signal.map(|pair| pair[1].0 - pair[0].0).sum::<f64>().round(), 180.0);
    assert_eq!((last_sound(&bench).1, codes(&bench)), (Silence, vec!["FA3".into(), "FH3".into()]));
}

#[test]
fn a_contact_that_stays_closed_starts_again_a_minute_after_a_cancel() {
    let mut bench = bench();
    set_loop(&mut bench, 1, Reading::Alarm, 10.0);
    bench.run(70.0, |inputs| inputs.cancel = true);
    assert_eq!(buzzer(&bench), [(10.3, true), (20.05, false), (80.05, true)]);
    assert_eq!((bench.sounds().len(), codes(&bench)), (1, vec!["FA1".into()]));
}

#[test]
fn a_contact_that_closes_anew_does_not_wait_for_that_minute() {
    let mut bench = bench();
    set_loop(&mut bench, 1, Reading::Alarm, 10.0);
    cancel(&mut bench, 5.0);
    set_loop(&mut bench, 1, Reading::Normal, 5.0);
    set_loop(&mut bench, 1, Reading::Alarm, 5.0);
    assert_eq!(buzzer(&bench)[2..], [(30.3, true)]);
}

#[test]
fn the_microphone_goes_over_fire_over_music_over_the_test() {
    let mut bench = bench();
    bench.run(1.0, |inputs| inputs.test = true);
    bench.run(1.0, |inputs| inputs.music = true);
    set_loop(&mut bench, 1, Reading::Alarm, 35.0);
    bench.run(1.0, |inputs| inputs.microphone = true);
    bench.run(1.0, |inputs| inputs.microphone = false);
    let heard: Vec<_> = bench.sounds().into_iter().map(|(_, sound)| sound).collect();
    assert_eq!(heard, [Silence, Test, Music, Signal, Microphone, Signal]);
}

#[test]
fn a_scenario_stays_on_a_last_step_without_a_length_and_otherwise_goes_round() {
    for (last, expected) in [(None, [1, 2, 3, 3, 3]), (Some(28), [1, 2, 3, 1, 2])] {
        let mut bench =
            Bench::new(MODES, [step(1, Some(28)), step(2, Some(28)), step(3, last)]).unwrap();
        set_loop(&mut bench, 1, Reading::Alarm, 170.0);
        let spoken = bench.sounds().into_iter().map(|(_, sound)| sound).skip(2).step_by(2);
        assert_eq!(spoken.collect::<Vec<_>>(), expected.map(Message));
    }
}

#[test]
fn a_loop_that_burns_through_is_a_fault_and_its_alarm_stands() {
    let mut bench = bench();
    set_loop(&mut bench, 4, Reading::Alarm, 5.0);
    set_loop(&mut bench, 4, Reading::Faulty, 600.0);
    assert_eq!(codes(&bench), ["FA4", "FT4"]);
    assert_ne!(last_sound(&bench).1, Silence);
    assert_eq!(bench.changes(|outputs| outputs.fault).pop(), Some((15.3, true)));
}

#[test]
fn a_speaker_line_fault_opens_the_fault_output_and_is_reported_with_its_restore() {
    let mut bench = bench();
    bench.run(5.0, |inputs| inputs.line_is_faulty = true);
    bench.run(5.0, |inputs| inputs.line_is_faulty = false);
    assert_eq!(codes(&bench), ["YA1", "YH1"]);
    assert!(bench.changes(|outputs| outputs.fault).ends_with(&[(10.05, true), (15.05, false)]));
}

#[test]
fn with_both_paths_cut_it_still_sounds_and_the_alarm_arrives_later() {
    let mut bench = bench();
    Path::ALL.iter().for_each(|&path| bench.simulation.apply(Action::cut(path)).unwrap());
    set_loop(&mut bench, 1, Reading::Alarm, 300.0);
    assert_eq!((bench.sounds()[1], codes(&bench)), ((40.3, Signal), vec![]));
    assert!(bench.changes(|outputs| outputs.fault).pop().unwrap().1);
    let outcome = bench.simulation.finish();
    assert_eq!((outcome.delivered, outcome.lost, outcome.violations.len()), (1, 0, 0));
}
