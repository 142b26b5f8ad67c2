//! The evacuation signal's timing.

use fats_proto::Instant;
use fats_proto::role::spt::{Evacuation, Sounder};

use crate::support::secs;

fn at(millis: u64) -> Instant {
    Instant::from_millis(millis)
}

/// The times from `from` on at which it changes, and whether it is on from then.
fn edges(signal: &Evacuation, from: u64) -> impl Iterator<Item = (u64, bool)> {
    let times = std::iter::successors(Some(at(from)), |&now| signal.next_change(now));
    times.map(|now| (now.as_millis(), signal.is_on(now))).take(10_000)
}

#[test]
fn three_pulses_of_half_a_second_begin_each_cycle() {
    for (sounder, cycle) in [(Sounder::Tone, 4000), (Sounder::Bell, 5000)] {
        let found: Vec<_> = edges(&Evacuation::start(at(70), sounder), 70).take(7).collect();
        let expected =
            [0, 500, 1000, 1500, 2000, 2500, cycle].map(|time| (70 + time, time % 1000 == 0));
        assert_eq!(found, expected);
    }
}

#[test]
fn it_goes_on_until_it_is_stopped_and_lasts_180_s_at_least() {
    for (stop, end) in [(1000, 180_000), (180_000, 180_000), (200_001, 204_000)] {
        let mut signal = Evacuation::start(at(0), Sounder::Tone);
        assert!(signal.is_on(at(4_000_000)));
        signal.stop(at(stop));
        signal.stop(at(end + 1));
        assert_eq!(edges(&signal, stop).last(), Some((end, false)));
        assert!(!signal.is_over(at(end - 1)) && signal.is_over(at(end)));
    }
}

#[test]
fn a_pause_lasts_10_s_at_most_and_does_not_count_towards_the_180() {
    let mut signal = Evacuation::start(at(0), Sounder::Tone);
    assert_eq!(signal.pause(at(8000), secs(60)), Some(at(18_000)));
    let found: Vec<_> = edges(&signal, 8000).take(3).collect();
    assert_eq!(found, [(8000, false), (18_000, true), (18_500, false)]);
    signal.stop(at(20_000));
    assert_eq!(edges(&signal, 20_000).last(), Some((190_000, false)));
    assert_eq!(signal.pause(at(190_000), secs(1)), None);
}

#[test]
fn a_whole_cycle_sounds_between_two_pauses() {
    let mut signal = Evacuation::start(at(0), Sounder::Tone);
    assert_eq!(signal.pause(at(4000), secs(10)), Some(at(14_000)));
    for too_early in [5000, 14_000, 17_999] {
        assert_eq!(signal.pause(at(too_early), secs(10)), None);
    }
    assert_eq!(signal.pause(at(18_000), secs(3)), Some(at(21_000)));
}
