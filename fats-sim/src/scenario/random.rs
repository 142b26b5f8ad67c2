//! Scenarios from a seed.

use std::time::Duration;

use fats_proto::event::{Condition, Event, Format, Transition};
use fats_proto::link::{Path, Protocol};
use fats_proto::role::spt::Routing;
use fats_proto::role::{AckMode, Category};
use fats_proto::wire::ts50136::Mode;
use rand::{RngExt, SeedableRng};

use super::{Action, Line, Node, Scenario, Transport};
use crate::Random;

const CONDITIONS: [Condition; 6] = [
    Condition::Fire,
    Condition::Fire,
    Condition::Heat,
    Condition::FireFault,
    Condition::Supervisory,
    Condition::FireTest,
];

struct Dice(Random);

impl Dice {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn below(&mut self, limit: usize) -> usize {
        self.0.random_range(0..limit as u32) as usize
    }

    fn time(&mut self, most: Duration) -> Duration {
        Duration::from_millis(self.0.random_range(0..=most.as_millis() as u64))
    }

    /// Short and long times are equally likely, by their order of size.
    fn span(&mut self) -> Duration {
        let most = self.pick(&[50, 1000, 10_000, 60_000, 240_000, 400_000]);
        self.time(Duration::from_millis(most))
    }

    fn line(&mut self) -> Line {
        let bad = Line {
            loss: 0.25,
            duplication: 0.15,
            reordering: 0.15,
            corruption: 0.05,
            ..Line::MOBILE
        };
        let slow = Line {
            delay: Duration::from_millis(1200),
            jitter: Duration::from_millis(800),
            ..Line::FIXED
        };
        let echoing = Line { duplication: 0.3, ..Line::FIXED };
        self.pick(&[
            Line::PERFECT,
            Line::FIXED,
            Line::MOBILE,
            Line::FIXED.with_loss(0.05),
            echoing,
            bad,
            slow,
        ])
    }

    fn node(&mut self, scenario: &Scenario) -> Node {
        let (spt, rct) = (Node::Spt(self.below(scenario.sites)), Node::Rct(self.below(2)));
        self.pick(&[spt, spt, rct, rct, Node::Centre])
    }
}

impl Scenario {
    /// A system and a series of alarms and mishaps, all drawn from `seed`. Run it with the same seed.
    pub fn random(seed: u64) -> Self {
        let mut dice = Dice(Random::seed_from_u64(seed));
        dice.0.set_stream(1);
        let protocol = dice.pick(Protocol::ALL);
        let mut scenario = Self::new(protocol);
        scenario.name = format!("random {seed}");
        scenario.receivers[1] =
            dice.pick(&[protocol, protocol, protocol, Protocol::Dc09, Protocol::Ts50136]);
        let is_ts_only = !scenario.receivers.contains(&Protocol::Dc09);
        let strictest = if is_ts_only { Category::VAUD_DP4 } else { Category::DP4 };
        scenario.category = dice.pick(&[
            Category::TCVN_14538,
            Category::TCVN_14538,
            strictest,
            strictest,
            Category::VAUD_DP2,
        ]);
        (scenario.sites, scenario.queue) = (1 + dice.below(3), dice.pick(&[8, 256]));
        (scenario.mode, scenario.routing) = (dice.pick(AckMode::ALL), dice.pick(Routing::ALL));
        (scenario.format, scenario.polling) =
            (dice.pick(&[Format::Dc03, Format::Dc05]), dice.pick(Mode::ALL));
        scenario.lines = [dice.line(), dice.line()];
        scenario.transports = [(); 2].map(|()| dice.pick(&[Transport::Udp, Transport::Tcp]));
        scenario.key_limits.packets = dice.pick(&[16, 40, 60_000]);
        scenario.store_time = Duration::from_millis(dice.pick(&[2, 20, 20, 400]));
        scenario.duration = Duration::from_secs(dice.pick(&[300, 900, 1500]));

        let mut moments = Vec::new();
        for _ in 0..1 + dice.below(10) {
            let (site, start) = (dice.below(scenario.sites), dice.time(scenario.duration));
            moments.push(start);
            scenario.add_burst(&mut dice, site, start);
        }
        for _ in 0..dice.below(9) {
            // Most trouble is in what happens just as an alarm is under way.
            let near_alarm = (dice.pick(&moments) + dice.time(Duration::from_millis(150)))
                .saturating_sub(dice.pick(&[0, 0, 3000]) * Duration::from_millis(1));
            let anywhere = dice.time(scenario.duration);
            let start = dice.pick(&[near_alarm, near_alarm, anywhere]);
            scenario.add_mishap(&mut dice, start);
        }
        if !scenario.receivers.contains(&Protocol::Ts50136) && dice.below(2) == 0 {
            let (time, site) = (dice.time(scenario.duration), dice.below(scenario.sites));
            scenario.at(time, Action::Reset { site });
        }
        scenario
    }

    /// Alarms and restores in quick succession, on so few zones that equal messages recur.
    fn add_burst(&mut self, dice: &mut Dice, site: usize, mut time: Duration) {
        for _ in 0..dice.pick(&[1, 1, 2, 6]) {
            let (condition, zone, format) = (
                dice.pick(&CONDITIONS),
                1 + dice.below(3),
                dice.pick(&[Format::Dc03, Format::Dc05]),
            );
            for transition in [Transition::New, Transition::Restore] {
                if let Ok(payload) =
                    Event::new(condition, transition).in_zone(zone.to_string()).to_payload(format)
                {
                    self.at(time, Action::Raise { site, payload });
                }
                time += dice.span() / 20;
            }
        }
    }

    fn add_mishap(&mut self, dice: &mut Dice, start: Duration) {
        let (node, path, receiver) = (dice.node(self), dice.pick(Path::ALL), dice.below(2));
        let (site, towards) =
            (Some(dice.below(self.sites)), dice.pick(&[None, None, Some(receiver)]));
        let (millis, line) =
            (dice.pick(&[-7_200_000, -90_000, -3000, 45_000, 3_600_000]), dice.line());
        let (kind, end, usual) = (dice.below(12), start + dice.span(), self.lines[path as usize]);
        for (time, is_over) in [(start, false), (end, true)] {
            let cut = |path| Action::Path { path, site, receiver: towards, up: is_over };
            match kind {
                0..=2 => self.at(time, Action::Power { node, on: is_over }),
                3 | 4 => self.at(time, cut(path)),
                5 => self.at(time, cut(Path::Primary)).at(time, cut(Path::Backup)),
                6 => self.at(time, Action::Store { node, full: !is_over }),
                // What a node did while it could not write is lost with its power.
                7 if is_over => self
                    .at(time, Action::Power { node, on: false })
                    .at(time, Action::Store { node, full: false })
                    .at(time + dice.span() / 20, Action::Power { node, on: true }),
                7 => self.at(time, Action::Store { node, full: true }),
                8 => self.at(time, Action::CentreLink { receiver, up: is_over }),
                9 => self.at(
                    time,
                    Action::ClockJump { node, millis: if is_over { -millis } else { millis } },
                ),
                10 => self
                    .at(time, Action::ClockDrift { node, ppm: if is_over { 50 } else { -20_000 } }),
                _ => self.at(time, Action::Line { path, line: if is_over { usual } else { line } }),
            };
        }
    }
}
