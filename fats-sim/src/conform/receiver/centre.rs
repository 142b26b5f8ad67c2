//! The bench as the centre: a Sur-Gard client that notes what it is shown.

use std::time::Duration;

use fats_proto::event::{Code, CodeTable, Condition, Event, Payload, Transition};
use fats_proto::wire::surgard::{ACK, END};
use fats_proto::{Account, Instant};

use super::Spt;
use crate::conform::bench::{Bench, Step, Stop, needs, secs};
use crate::conform::{Operation, Port};

#[derive(Default)]
pub(super) struct Centre {
    is_connected: bool,
    partial: [Vec<u8>; 2],
    /// The site's events that were acknowledged, and when.
    shown: Vec<(Instant, Event)>,
    /// How many of the next lines get no answer.
    pub(super) withholds: u32,
    pub(super) has_supervised: bool,
}

/// What the centre should be shown.
#[derive(Clone, Copy)]
pub(super) enum Expected {
    Fire(u16),
    Code(Code, u16),
    Failure(Condition),
}

impl Expected {
    fn matches(self, event: &Event) -> bool {
        let is_in =
            |zone: u16| event.zone.as_deref().and_then(|text| text.parse().ok()) == Some(zone);
        match self {
            Self::Fire(zone) => event.condition == Some(Condition::Fire) && is_in(zone),
            Self::Code(code, zone) => event.code == Some(code) && is_in(zone),
            Self::Failure(condition) => {
                event.condition == Some(condition) && event.transition == Transition::New
            }
        }
    }
}

impl std::fmt::Display for Expected {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Fire(zone) => write!(f, "the fire alarm in zone {zone}"),
            Self::Code(code, zone) => write!(f, "the event {code} in zone {zone}"),
            Self::Failure(condition) => write!(f, "the site's {condition} failure"),
        }
    }
}

/// Reads `SRRL[#account|events]` or `5RRL 18AAAAQXYZGGCCC`, with one to three line digits.
fn events(line: &[u8], account: Account) -> Option<Vec<Event>> {
    let text = String::from_utf8_lossy(line);
    let (named, payload) = match text.split_once("[#") {
        Some((_, rest)) => rest
            .trim_end_matches(']')
            .split_once('|')
            .map(|(named, data)| (named, Payload::dc03(data)))?,
        None => text
            .split_once(" 18")?
            .1
            .split_at_checked(4)
            .map(|(named, data)| (named, Payload::dc05(data)))?,
    };
    let is_ours = named
        .trim_start_matches('0')
        .eq_ignore_ascii_case(account.as_str().trim_start_matches('0'));
    Some(payload.ok().filter(|_| is_ours)?.events(&CodeTable::new()))
}

impl Spt<'_> {
    pub(super) fn connect_centre(&mut self, is_on: bool) {
        self.centre.is_connected = is_on;
        for receiver in 0..2 {
            if is_on {
                self.device.send(Port::Centre(receiver), &[]);
            } else {
                self.device.disconnect(Port::Centre(receiver));
                self.centre.partial[receiver].clear();
            }
        }
    }

    pub(super) fn play_centre(&mut self, receiver: usize, bytes: &[u8]) {
        for &byte in bytes {
            let Some(partial) =
                self.centre.partial.get_mut(receiver).filter(|_| self.centre.is_connected)
            else {
                return;
            };
            if byte != END {
                partial.extend((partial.len() < 8192).then_some(byte));
                continue;
            }
            let events = events(&std::mem::take(partial), self.account).unwrap_or_default();
            if !events.is_empty() && self.centre.withholds > 0 {
                self.centre.withholds -= 1;
                continue;
            }
            self.send(Port::Centre(receiver), &[ACK]);
            for event in events {
                let now = self.now().instant;
                match (event.condition, event.transition) {
                    (Some(Condition::Fire), _) => self.note(
                        "centre",
                        "fire",
                        format!("fire alarm in zone {}", event.zone.clone().unwrap_or_default()),
                    ),
                    (Some(condition), Transition::Restore) => {
                        self.note("centre", "restored", condition.name())
                    }
                    (Some(condition), _) => self.note("centre", "failed", condition.name()),
                    (None, _) => self.note(
                        "centre",
                        "message",
                        event.code.map(|code| code.to_string()).unwrap_or_default(),
                    ),
                }
                self.centre.shown.push((now, event));
            }
        }
    }

    /// Skips the procedure unless the bench is the centre.
    pub(super) fn as_centre(&mut self) -> Step {
        needs(self.has(Port::Centre(0)).then_some(()), "It needs the receiver's Sur-Gard output.")
    }

    /// Skips the procedure unless the bench or a person can see the centre.
    pub(super) fn sees_centre(&mut self) -> Step {
        self.as_centre().or_else(|_| {
            self.attended("look at the centre, or else the receiver's Sur-Gard output")
        })
    }

    pub(super) fn times_shown(&self, since: Instant, expected: Expected) -> usize {
        self.shown_since(since, expected).count()
    }

    fn shown_since(&self, since: Instant, expected: Expected) -> impl Iterator<Item = Instant> {
        let recent = self.centre.shown.iter().rev().take_while(move |(time, _)| *time >= since);
        recent.filter(move |(_, event)| expected.matches(event)).map(|(time, _)| *time)
    }

    /// Waits for the centre to be shown something that happened at `since`. Returns how long that
    /// took, if the bench could time it. It waits a little past `limit`, to tell late from never.
    pub(super) fn shown(
        &mut self,
        since: Instant,
        expected: Expected,
        limit: Duration,
    ) -> Step<Option<Duration>> {
        let left = (since + limit) - self.now().instant;
        if !self.has(Port::Centre(0)) {
            self.pause(if matches!(expected, Expected::Failure(_)) { left } else { secs(1) })?;
            return self.expect(Operation::CentreShows(expected.to_string()), true).map(|()| None);
        }
        match self.until(left + (limit / 5).min(secs(60)), |bench| {
            bench.shown_since(since, expected).last()
        })? {
            Some(time) => Ok(Some(time - since)),
            None => Err(Stop::Fail(format!(
                "The centre was not shown {expected} within {} s.",
                limit.as_secs()
            ))),
        }
    }

    /// Sends a fire alarm, which must be acknowledged and reach the centre.
    pub(super) fn alarm_to_centre(&mut self, port: Port) -> Step {
        let (start, (zone, _)) = (self.now().instant, self.alarm(port)?);
        self.shown(start, Expected::Fire(zone), self.rig.category.max_time).map(drop)
    }
}
