//! What to simulate: the system, and what happens to it.

mod file;
mod random;

use std::time::Duration;

use fats_proto::event::{Format, Payload};
use fats_proto::link::ts50136::KeyLimits;
use fats_proto::link::{Path, Protocol};
use fats_proto::role::spt::Routing;
use fats_proto::role::{AckMode, Category, ConfigError};
use fats_proto::wire::ts50136::Mode;
use serde::Deserialize;

const MAX_SITES: usize = 10_000;
const MAX_STEPS: usize = 1_000_000;
const MAX_DURATION: Duration = Duration::from_secs(400 * 86_400);

/// A scenario or an action cannot be simulated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ScenarioError {
    /// The machines refuse their settings.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A value is out of its range.
    #[error("{0}")]
    Invalid(&'static str),
}

fn require(holds: bool, message: &'static str) -> Result<(), ScenarioError> {
    if holds { Ok(()) } else { Err(ScenarioError::Invalid(message)) }
}

/// How DC-09 travels on a path. TS 50136-9 always uses datagrams.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Transport {
    /// Datagrams.
    #[default]
    Udp,
    /// A stream, on which loss shows as delay and frames are cut anywhere.
    Tcp,
}

/// What a path does to each packet, in each direction. Chances run from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// The least time that it takes.
    pub delay: Duration,
    /// Up to this much more.
    pub jitter: Duration,
    /// The chance that it is lost.
    pub loss: f64,
    /// The chance that it arrives twice.
    pub duplication: f64,
    /// The chance that it is up to 3 s late, behind later ones.
    pub reordering: f64,
    /// The chance that one byte is changed.
    pub corruption: f64,
}

impl Line {
    /// No faults, and a millisecond of delay.
    pub const PERFECT: Self = Self {
        delay: Duration::from_millis(1),
        jitter: Duration::ZERO,
        loss: 0.0,
        duplication: 0.0,
        reordering: 0.0,
        corruption: 0.0,
    };
    /// A plausible wired line. These figures are chosen, not measured.
    pub const FIXED: Self = Self {
        delay: Duration::from_millis(15),
        jitter: Duration::from_millis(10),
        loss: 0.001,
        ..Self::PERFECT
    };
    /// A plausible mobile line. These figures are chosen, not measured.
    pub const MOBILE: Self = Self {
        delay: Duration::from_millis(80),
        jitter: Duration::from_millis(250),
        loss: 0.02,
        duplication: 0.002,
        reordering: 0.005,
        corruption: 0.0001,
    };

    /// The preset `perfect`, `fixed` or `mobile`.
    pub fn from_name(name: &str) -> Option<Self> {
        let presets =
            [("perfect", Self::PERFECT), ("fixed", Self::FIXED), ("mobile", Self::MOBILE)];
        presets
            .into_iter()
            .find(|(preset, _)| preset.eq_ignore_ascii_case(name.trim()))
            .map(|(_, line)| line)
    }

    /// The same line with another chance of loss.
    #[must_use]
    pub fn with_loss(self, loss: f64) -> Self {
        Self { loss, ..self }
    }

    /// Whether a path on it must never be reported as failed.
    pub(crate) fn is_healthy(&self) -> bool {
        self.loss + self.corruption <= 0.0501
            && self.reordering <= 0.05
            && self.delay + self.jitter <= Duration::from_millis(500)
    }

    fn check(&self) -> Result<(), ScenarioError> {
        let chances = [self.loss, self.duplication, self.reordering, self.corruption];
        require(
            chances.iter().all(|chance| (0.0..=1.0).contains(chance)),
            "a chance is from 0 to 1, or from \"0%\" to \"100%\"",
        )?;
        require(
            self.delay.max(self.jitter) <= Duration::from_secs(60),
            "delay and jitter are at most 60 s",
        )
    }
}

/// A machine in the system. Sites and receivers are counted from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Node {
    /// A site's transmitter.
    Spt(usize),
    /// A receiver.
    Rct(usize),
    /// The centre.
    Centre,
}

/// `spt-1`, `rct-2` or `centre`: people count from 1.
impl std::fmt::Display for Node {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Spt(site) => write!(f, "spt-{}", site + 1),
            Self::Rct(receiver) => write!(f, "rct-{}", receiver + 1),
            Self::Centre => f.write_str("centre"),
        }
    }
}

impl std::str::FromStr for Node {
    type Err = ScenarioError;

    fn from_str(text: &str) -> Result<Self, ScenarioError> {
        let text = text.trim().to_lowercase();
        let index = |name| match text.strip_prefix(name)?.trim_start_matches(['-', '_', ' ']) {
            "" => Some(0),
            number => number.parse::<usize>().ok()?.checked_sub(1),
        };
        let node = index("spt").map(Self::Spt).or(index("rct").map(Self::Rct));
        let centre = matches!(text.as_str(), "centre" | "center").then_some(Self::Centre);
        node.or(centre)
            .ok_or(ScenarioError::Invalid("expected a node such as spt-1, rct-2 or centre"))
    }
}

/// Something that happens to the system.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Action {
    /// A site's panel reports something. If the transmitter is off or full, the panel keeps trying.
    Raise { site: usize, payload: Payload },
    /// A path is cut or repaired: for one site or all, towards one receiver or all.
    Path { path: Path, site: Option<usize>, receiver: Option<usize>, up: bool },
    /// A path's line changes, for every site.
    Line { path: Path, line: Line },
    /// A node loses power, even in the middle of a write, or gets it back.
    Power { node: Node, on: bool },
    /// A DC-09 transmitter loses its flash and restarts, as if swapped for a new one, so its numbers
    /// begin again. Nothing happens while it has no power, a queued message or a fault.
    Reset { site: usize },
    /// A node's store fills up, so that no write finishes, or has room again.
    Store { node: Node, full: bool },
    /// A node's wall clock jumps by this many milliseconds.
    ClockJump { node: Node, millis: i64 },
    /// A node's wall clock runs fast by this many parts per million from now on.
    ClockDrift { node: Node, ppm: i32 },
    /// The link between a receiver and the centre is cut or repaired.
    CentreLink { receiver: usize, up: bool },
}

impl Action {
    /// Cuts a path of every site.
    pub fn cut(path: Path) -> Self {
        Self::Path { path, site: None, receiver: None, up: false }
    }

    /// Repairs a path of every site.
    pub fn repair(path: Path) -> Self {
        Self::Path { path, site: None, receiver: None, up: true }
    }
}

/// A system, and what happens to it. Every link is encrypted.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// What reports call it.
    pub name: String,
    /// The protocol of each receiver: one or two.
    pub receivers: Vec<Protocol>,
    /// How many sites there are. Their accounts run from 1001.
    pub sites: usize,
    /// What the system must achieve.
    pub category: Category,
    /// When the receivers acknowledge.
    pub mode: AckMode,
    /// How the transmitters use their paths.
    pub routing: Routing,
    /// The format of the transmitters' own messages.
    pub format: Format,
    /// The size of each transmitter's queue.
    pub queue: u16,
    /// The primary path's line and the backup's.
    pub lines: [Line; 2],
    /// How DC-09 travels on each.
    pub transports: [Transport; 2],
    /// Who polls in TS 50136-9.
    pub polling: Mode,
    /// When the receivers replace a TS 50136-9 session key.
    pub key_limits: KeyLimits,
    /// The longest that one write to a store takes.
    pub store_time: Duration,
    /// How long [`Scenario::run`] runs before it repairs everything and lets the queues drain.
    pub duration: Duration,
    /// Whether the run also fails if it misses the category's transmission times.
    pub expect_times: bool,
    /// What happens, and how long after the start.
    pub steps: Vec<(Duration, Action)>,
}

impl Scenario {
    /// One TCVN 14538 site and two receivers, on a fixed and a mobile line, for ten quiet minutes.
    pub fn new(protocol: Protocol) -> Self {
        Self {
            name: "scenario".into(),
            receivers: vec![protocol; 2],
            sites: 1,
            category: Category::TCVN_14538,
            mode: AckMode::default(),
            routing: Routing::default(),
            format: Format::Dc03,
            queue: 256,
            lines: [Line::FIXED, Line::MOBILE],
            transports: [Transport::Udp; 2],
            polling: Mode::default(),
            key_limits: KeyLimits::RECEIVER,
            store_time: Duration::from_millis(20),
            duration: Duration::from_secs(600),
            expect_times: false,
            steps: Vec::new(),
        }
    }

    /// Adds a step.
    pub fn at(&mut self, time: Duration, action: Action) -> &mut Self {
        self.steps.push((time, action));
        self
    }

    /// Runs it from start to end. `record` keeps the packets and the timeline for a report.
    pub fn run(&self, seed: u64, record: bool) -> Result<crate::Outcome, ScenarioError> {
        let mut simulation = crate::Simulation::new(self, seed)?;
        simulation.set_recording(record);
        simulation.run_for(self.duration);
        Ok(simulation.finish())
    }

    pub(crate) fn check(&self) -> Result<(), ScenarioError> {
        require((1..=2).contains(&self.receivers.len()), "there are one or two receivers")?;
        require((1..=MAX_SITES).contains(&self.sites), "there are 1 to 10000 sites")?;
        require(self.duration <= MAX_DURATION, "a scenario lasts at most 400 days")?;
        require(self.steps.len() <= MAX_STEPS, "a scenario has at most a million steps")?;
        require(self.store_time <= Duration::from_secs(60), "a write takes at most 60 s")?;
        require(
            self.key_limits.packets >= 16 && self.key_limits.age.as_secs() >= 1,
            "a key lasts at least 16 packets and 1 s",
        )?;
        self.lines.iter().try_for_each(Line::check)?;
        self.steps.iter().try_for_each(|(_, action)| self.check_action(action))
    }

    pub(crate) fn check_action(&self, action: &Action) -> Result<(), ScenarioError> {
        let (site, receiver) = match *action {
            Action::Raise { site, ref payload } => {
                let is_sendable =
                    payload.format() != Format::Raw || !self.receivers.contains(&Protocol::Dc09);
                require(is_sendable, "DC-09 carries only DC-03 and Contact ID")?;
                (Some(site), None)
            }
            Action::Reset { site } => {
                let is_dc09 = !self.receivers.contains(&Protocol::Ts50136);
                require(is_dc09, "a reset would lose a TS 50136-9 transmitter's master key")?;
                (Some(site), None)
            }
            Action::Path { site, receiver, .. } => (site, receiver),
            Action::Line { line, .. } => return line.check(),
            Action::CentreLink { receiver, .. } => (None, Some(receiver)),
            Action::Power { node, .. }
            | Action::Store { node, .. }
            | Action::ClockJump { node, .. }
            | Action::ClockDrift { node, .. } => match node {
                Node::Spt(site) => (Some(site), None),
                Node::Rct(receiver) => (None, Some(receiver)),
                Node::Centre => (None, None),
            },
        };
        require(
            !matches!(action, Action::ClockDrift { ppm, .. } if ppm.unsigned_abs() > 100_000),
            "a clock drifts by at most 100000 ppm",
        )?;
        require(site.is_none_or(|site| site < self.sites), "there is no such site")?;
        require(
            receiver.is_none_or(|receiver| receiver < self.receivers.len()),
            "there is no such receiver",
        )
    }
}
