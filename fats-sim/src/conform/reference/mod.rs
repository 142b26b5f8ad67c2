//! Our own machines as devices under test, on virtual time.
//!
//! What a person would do at a real device is done here through the machines' public interface. There
//! is no software to update, so that step is skipped.

mod receiver;
mod transmitter;

use std::collections::VecDeque;
use std::time::Duration;

use fats_proto::role::access::{Access, Device, Level};
use fats_proto::{Instant, Now};

pub use self::receiver::ReferenceReceiver;
pub use self::transmitter::ReferenceTransmitter;
use super::{Ends, Input, Port};
use crate::{EPOCH, Random};

/// How long anything takes to reach the bench.
const LATENCY: Duration = Duration::from_millis(20);
const FOREVER: Duration = Duration::from_secs(10 * 365 * 86_400);

/// The virtual clock, and what is on its way to the bench.
#[derive(Debug, Default)]
struct Line {
    time: Instant,
    arrivals: VecDeque<(Instant, Input)>,
}

impl Line {
    fn now(&self) -> Now {
        Now::new(Instant::ZERO, EPOCH).advanced_to(self.time)
    }

    fn push(&mut self, input: Input) {
        self.arrivals.push_back((self.time + LATENCY, input));
    }

    /// Moves on to the first of the next arrival, the device's timer and `deadline`. Returns `None` if
    /// the device's timer is due.
    fn advance(&mut self, timer: Option<Instant>, deadline: Instant) -> Option<Option<Input>> {
        let stop = self.arrivals.front().map_or(deadline, |(time, _)| deadline.min(*time));
        self.time = self.time.max(timer.map_or(stop, |timer| timer.min(stop)));
        if timer.is_some_and(|timer| timer <= stop) {
            return None;
        }
        let has_arrived = self.arrivals.front().is_some_and(|(time, _)| *time <= self.time);
        Some(has_arrived.then(|| self.arrivals.pop_front()).flatten().map(|(_, input)| input))
    }
}

fn ends(port: Port, is_stream: bool) -> Ends {
    let (network, receiver) = match port {
        Port::Path(path, receiver) => (path as u8, receiver as u16),
        Port::Centre(receiver) => (2, receiver as u16),
    };
    Ends {
        bench: ([198, 18, network, 1], 4000 + receiver).into(),
        device: ([198, 18, network, 2], 12_000 + receiver).into(),
        is_stream,
    }
}

/// Each level's user is named after it.
fn key_of(level: Level) -> String {
    format!("key of level {level}")
}

fn users(device: Device, random: &mut Random) -> Access {
    let mut access = Access::new(device, 1, Duration::from_secs(600));
    for level in [Level::Three, Level::One, Level::Two, Level::Four] {
        access
            .set_user(level.name(), level, &key_of(level), random)
            .expect("the names and keys are valid");
    }
    access
}

fn level_below(level: Level) -> Level {
    Level::ALL[(level as usize).saturating_sub(1)]
}
