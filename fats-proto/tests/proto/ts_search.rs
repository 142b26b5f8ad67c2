//! Every schedule with a bounded number of faults, run on the real links.
//!
//! Before each step of a run, the search may spend one fault to: lose the next datagram; deliver any
//! datagram that was ever sent, which covers duplication, reordering and replay; let the next timer
//! fire before a datagram or a write gets through; or restart either side, losing its unfinished
//! writes. `FATS_SEARCH_DEPTH` sets the number of faults in a run; the default is 2.

use fats_proto::link::ts50136::Command;
use fats_proto::link::{LinkEvent, TransmitLink};
use fats_proto::wire::ts50136::{HashKind, Mode};

use crate::ts_pair::*;

struct Search {
    alarms: usize,
    runs: u64,
    trail: Vec<String>,
}

impl Search {
    fn explore(&mut self, mut pair: Pair, faults: u8, rct_restarted: bool) {
        for step in 0.. {
            assert!(step < 400, "no progress after {:?}", self.trail);
            if faults > 0 {
                for (name, faulty) in variants(&pair) {
                    let restarted = rct_restarted || name == "restart Rct";
                    self.trail.push(format!("step {step}: {name}"));
                    self.explore(faulty, faults - 1, restarted);
                    self.trail.pop();
                }
            }
            if !pair.step() {
                break;
            }
        }
        self.check(pair, rct_restarted);
    }

    fn check(&mut self, mut pair: Pair, rct_restarted: bool) {
        self.runs += 1;
        let trail = &self.trail;
        assert!(pair.queue.is_empty(), "deadlock after {trail:?}");
        assert_eq!(pair.stored.len(), self.alarms, "an alarm was lost or doubled after {trail:?}");
        // With matching keys, the next poll needs no retry. Only a restart may cost the connection.
        pair.events.clear();
        assert!(pair.poll(), "locked out after {trail:?}");
        let retried = pair.events.contains(&LinkEvent::TimedOut);
        assert!(!retried || rct_restarted, "the keys differ after {trail:?}");
        assert!(
            pair.enrolment.secret_handle().is_none() || rct_restarted,
            "the secret lives on after {trail:?}"
        );
    }
}

fn variants(pair: &Pair) -> Vec<(String, Pair)> {
    let mut found = Vec::new();
    let mut add = |name: String, fault: &dyn Fn(&mut Pair) -> bool| {
        let mut faulty = pair.clone();
        if fault(&mut faulty) {
            found.push((name, faulty));
        }
    };
    add("lose".into(), &|pair| pair.wire.pop_front().is_some());
    add("time out".into(), &|pair| {
        let is_early = pair.has_write() || !pair.wire.is_empty();
        let timers = [pair.spt.poll_timeout(), pair.rct.poll_timeout()];
        let next = timers.into_iter().flatten().min().filter(|_| is_early);
        next.inspect(|&deadline| pair.wait_until(deadline)).is_some()
    });
    for side in [To::Spt, To::Rct] {
        add(format!("restart {side:?}"), &|pair| {
            pair.restart(side);
            true
        });
    }
    // A rejected datagram changes nothing, so one copy serves until a datagram is taken.
    let mut probe = pair.clone();
    for (index, sent @ (to, bytes)) in pair.history.iter().enumerate() {
        if pair.history[..index].contains(sent) {
            continue;
        }
        let outcome = probe.deliver(*to, bytes);
        if !matches!(outcome, "hash" | "replayed" | "unexpected" | "unknown-handle") {
            found.push((format!("deliver {index}"), std::mem::replace(&mut probe, pair.clone())));
        }
    }
    found
}

fn search(name: &str, mut pair: Pair, start: impl FnOnce(&mut Pair)) {
    let depth = std::env::var("FATS_SEARCH_DEPTH").map_or(2, |depth| depth.parse().unwrap());
    pair.history.clear();
    start(&mut pair);
    let mut search = Search { alarms: pair.queue.len(), runs: 0, trail: Vec::new() };
    search.explore(pair, depth, false);
    println!("{name}: {} runs with up to {depth} faults", search.runs);
    assert!(search.runs > 10u64.pow(depth.into()));
}

#[test]
fn commissioning_survives_every_schedule() {
    search("commissioning", Pair::new(|_, _| {}), Pair::raise_alarm);
}

#[test]
fn set_up_beside_a_live_session_survives_every_schedule() {
    let pair = Pair::connected(|spt, rct| (spt.hash, rct.set_time) = (HashKind::Ripemd256, true));
    search("set-up", pair, |pair| {
        pair.restart(To::Spt);
        pair.raise_alarm();
    });
}

#[test]
fn rotation_from_both_sides_at_once_survives_every_schedule() {
    for &mode in Mode::ALL {
        search(mode.name(), Pair::connected(|spt, _| spt.mode = mode), |pair| {
            pair.spt.rotate_key();
            pair.command(Command::RotateKey);
            pair.raise_alarm();
            pair.raise_alarm();
        });
    }
}

#[test]
fn a_key_that_rides_on_a_response_survives_every_schedule() {
    search("pushed key", Pair::connected(|_, _| {}), |pair| {
        pair.command(Command::RotateKey);
        pair.raise_alarm();
        pair.raise_alarm();
    });
}
