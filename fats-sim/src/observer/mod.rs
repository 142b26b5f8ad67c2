//! The judge of a run. It goes by what was put in, what crossed the wires and what reached the stores,
//! and takes a machine's word only for what that machine promises.

mod messages;
mod paths;
mod wire;

use std::collections::HashMap;
use std::time::Duration;

use fats_proto::Instant;
use fats_proto::role::centre::{Alert, Subject};
use fats_proto::role::performance::Times;
use fats_proto::role::rct::{Body, Record};
use fats_proto::role::spt::SptConfig;
use serde::Serialize;

use self::messages::Messages;
use self::paths::Paths;
use self::wire::Wire;
use crate::world::Flight;
use crate::{Node, Scenario};

/// The most violations that one run keeps.
const MAX_VIOLATIONS: usize = 100;
/// A machine whose timer runs this often in one instant is looping.
const MAX_TIMER_RUNS: u32 = 50;

/// What must always hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Invariant {
    /// An event that the SPT accepted reaches the centre.
    NothingLost,
    /// Nothing is acknowledged before it is durable, or in pass-through before the centre has it.
    DurableFirst,
    /// An event is shown once, and none is invented.
    ShownOnce,
    /// Fire goes first, and an alarm and its restore keep their order.
    Order,
    /// A failed path is reported in time, and a healthy one is not reported.
    Supervision,
    /// Altered bytes change nothing, and both ends keep the same keys.
    Authenticity,
    /// No key appears in clear.
    Secrecy,
    /// No machine loops.
    Progress,
}

impl Invariant {
    /// All eight.
    pub const ALL: &'static [Self] = &[
        Self::NothingLost,
        Self::DurableFirst,
        Self::ShownOnce,
        Self::Order,
        Self::Supervision,
        Self::Authenticity,
        Self::Secrecy,
        Self::Progress,
    ];

    /// Its stable spelling.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// Its name, and the clause of TCVN 14538 behind it.
    pub(crate) fn facts(self) -> (&'static str, &'static str) {
        match self {
            Self::NothingLost => ("nothing-lost", "5.1.4"),
            Self::DurableFirst => ("durable-first", "5.3.9"),
            Self::ShownOnce => ("shown-once", "5.1.5"),
            Self::Order => ("order", "5.2.1.2.2.3"),
            Self::Supervision => ("supervision", "5.1.3.3.3"),
            Self::Authenticity => ("authenticity", "5.1.8"),
            Self::Secrecy => ("secrecy", "5.1.8"),
            Self::Progress => ("progress", "5.2.3.4"),
        }
    }
}

/// One breach of an [`Invariant`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// Which.
    pub invariant: Invariant,
    /// How long after the start.
    pub time: Duration,
    /// What was seen.
    pub detail: String,
}

impl std::fmt::Display for Violation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} at {:.3} s: {}", self.invariant.name(), self.time.as_secs_f64(), self.detail)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) violations: Vec<Violation>,
    pub(crate) raised: u64,
    pub(crate) delivered: u64,
    pub(crate) lost: u64,
    pub(crate) block_faults: u64,
    pub(crate) times: Times,
}

impl Findings {
    fn report(&mut self, time: Instant, invariant: Invariant, detail: String) {
        if self.violations.len() < MAX_VIOLATIONS {
            self.violations.push(Violation { invariant, time: time - Instant::ZERO, detail });
        }
    }
}

pub(crate) struct Observer {
    findings: Findings,
    messages: Messages,
    paths: Paths,
    wire: Wire,
    timer_runs: HashMap<Node, (Instant, u32)>,
}

impl Observer {
    pub(crate) fn new(scenario: &Scenario, sites: &[SptConfig]) -> Self {
        let (messages, paths, wire) =
            (Messages::new(scenario), Paths::new(scenario), Wire::new(sites));
        Self { findings: Findings::default(), messages, paths, wire, timer_runs: HashMap::new() }
    }

    pub(crate) fn acted(&mut self, time: Instant, action: &crate::Action) {
        self.paths.acted(time, action);
        self.wire.acted(time, action);
    }

    /// A receiver has made a record, which is not durable yet.
    pub(crate) fn noticed_by_receiver(
        &mut self,
        time: Instant,
        receiver: usize,
        record: &Record,
        cause: Option<&Flight>,
    ) {
        match (&record.body, cause) {
            (Body::Message(message), Some(cause)) => self.check_fire_first(time, message, cause),
            (Body::Supervision(change), _) => self.check_report(time, receiver, change),
            _ => {}
        }
    }

    pub(crate) fn stored_by_receiver(&mut self, time: Instant, receiver: usize, record: &Record) {
        match &record.body {
            Body::Message(message) => self.messages.stored(time, receiver, message),
            Body::Supervision(change) => self.paths.stored(time, receiver, change),
            _ => {}
        }
    }

    /// The centre has stored a new alert.
    pub(crate) fn shown(&mut self, time: Instant, alert: &Alert) {
        match &alert.subject {
            Subject::Message { message, is_late } => {
                self.message_shown(time, message, *is_late, alert.source.map(|source| source.0))
            }
            &Subject::Paths { account, scope, failed } => {
                self.path_shown(time, account, scope, failed)
            }
            _ => {}
        }
    }

    pub(crate) fn timer_ran(&mut self, time: Instant, node: Node) {
        let runs = self.timer_runs.entry(node).or_default();
        *runs = (time, if runs.0 == time { runs.1 + 1 } else { 1 });
        if runs.1 == MAX_TIMER_RUNS {
            self.findings.report(
                time,
                Invariant::Progress,
                format!("{node} asks for the same instant again and again"),
            );
        }
    }

    pub(crate) fn is_spinning(&self, node: Node) -> bool {
        self.timer_runs.get(&node).is_some_and(|runs| runs.1 >= MAX_TIMER_RUNS)
    }

    pub(crate) fn delivered(&self) -> u64 {
        self.findings.delivered
    }

    /// Whether all that was accepted has been shown, and no path is shown as failed.
    pub(crate) fn is_content(&self) -> bool {
        self.messages.missing().next().is_none() && self.paths.still_failed().next().is_none()
    }

    pub(crate) fn conclude(mut self, time: Instant) -> Findings {
        for detail in self.messages.missing() {
            self.findings.lost += 1;
            self.findings.report(time, Invariant::NothingLost, detail);
        }
        for (site, scope) in self.paths.still_failed() {
            let detail = format!(
                "{}: the {scope} is still shown as failed, long after its repair",
                Node::Spt(site)
            );
            self.findings.report(time, Invariant::Supervision, detail);
        }
        self.findings
    }
}
