//! The whole system on one virtual clock.

mod centre;
mod hardware;
mod network;
mod receiver;
mod setup;
mod site;

use std::collections::BTreeMap;
use std::time::Duration;

use fats_proto::Instant;
use fats_proto::link::Path;
use fats_proto::role::centre::CentreConfig;
use rand::SeedableRng;

use self::centre::{CentreNode, Crossing};
use self::hardware::Hardware;
use self::network::Wire;
pub(crate) use self::network::{Flight, Way};
pub(crate) use self::receiver::Disk;
use self::receiver::Receiver;
pub(crate) use self::setup::{check, link, site_of};
use self::site::Site;
pub use self::site::{Panel, PanelPort};
use crate::observer::Observer;
use crate::report::{Moment, Report};
use crate::{Action, EPOCH, Line, Node, Outcome, Random, Scenario, ScenarioError};

/// With everything repaired, what has not arrived after this long without progress never will.
const PATIENCE: Duration = Duration::from_secs(1800);

enum Happening {
    Action(Action),
    Arrival(Flight),
    Crossing(Crossing),
    /// These three carry the life of their node.
    Timer(Node, u32),
    Commit(Node, u32),
    Heartbeat(usize, u32),
    Operator(u64),
    Panel(usize),
}

/// Runs `$body` on the hardware of any kind of node.
macro_rules! on_hardware {
    ($simulation:ident, $node:expr, |$hardware:ident| $body:expr) => {
        match $node {
            Node::Spt(site) => {
                let $hardware = &mut $simulation.sites[site].hardware;
                $body
            }
            Node::Rct(receiver) => {
                let $hardware = &mut $simulation.receivers[receiver].hardware;
                $body
            }
            Node::Centre => {
                let $hardware = &mut $simulation.centre.hardware;
                $body
            }
        }
    };
}

/// Sites, receivers and a centre, and the network between them.
pub struct Simulation {
    scenario: Scenario,
    seed: u64,
    time: Instant,
    random: Random,
    /// By time, and then by the order of scheduling.
    agenda: BTreeMap<(Instant, u64), Happening>,
    scheduled: u64,
    sites: Vec<Site>,
    receivers: Vec<Receiver>,
    centre: CentreNode,
    lines: [Line; 2],
    wires: Vec<Wire>,
    observer: Observer,
    digest: [u8; 32],
    recording: Option<Report>,
    has_started: bool,
}

impl Simulation {
    /// Builds the system. It is switched on when it first runs, and the scenario's steps follow.
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, ScenarioError> {
        check(scenario)?;
        let mut random = Random::seed_from_u64(seed);
        let (configs, known): (Vec<_>, Vec<_>) =
            (0..scenario.sites).map(|site| setup::site(scenario, site, &mut random)).unzip();
        let receiver = |index: usize| {
            let disk = Disk {
                sites: known.iter().map(|sites| sites[index].clone()).collect(),
                log: Vec::new(),
            };
            Receiver {
                hardware: Hardware::new(),
                config: setup::receiver(scenario),
                disk,
                centre_link_is_cut: false,
            }
        };
        let config = CentreConfig::new(scenario.receivers.len() as u8, scenario.category);
        let mut simulation = Self {
            observer: Observer::new(scenario, &configs),
            scenario: Scenario { steps: Vec::new(), ..scenario.clone() },
            seed,
            time: Instant::ZERO,
            random,
            agenda: BTreeMap::new(),
            scheduled: 0,
            sites: configs.into_iter().map(Site::new).collect(),
            receivers: (0..scenario.receivers.len()).map(receiver).collect(),
            centre: CentreNode {
                hardware: Hardware::new(),
                config,
                disk: Vec::new(),
                alerts: Vec::new(),
            },
            lines: scenario.lines,
            wires: vec![Wire::default(); 4 * scenario.sites],
            digest: [0; 32],
            recording: None,
            has_started: false,
        };
        for (time, action) in &scenario.steps {
            simulation.schedule_at(Instant::ZERO + *time, Happening::Action(action.clone()));
        }
        Ok(simulation)
    }

    /// Keeps the packets and the timeline from now on, for [`Outcome::report`], or drops them.
    pub fn set_recording(&mut self, on: bool) {
        self.recording = on.then(|| self.recording.take().unwrap_or_default());
    }

    /// The time since the start.
    pub fn elapsed(&self) -> Duration {
        self.time - Instant::ZERO
    }

    /// What has happened so far, while it is recorded.
    pub fn timeline(&self) -> &[Moment] {
        self.recording.as_ref().map_or(&[], |report| &report.timeline)
    }

    /// Makes something happen now.
    pub fn apply(&mut self, action: Action) -> Result<(), ScenarioError> {
        self.scenario.check_action(&action)?;
        self.start();
        self.act(action);
        Ok(())
    }

    /// Makes something happen after `delay`.
    pub fn schedule(&mut self, delay: Duration, action: Action) -> Result<(), ScenarioError> {
        self.scenario.check_action(&action)?;
        self.schedule_at(self.time + delay, Happening::Action(action));
        Ok(())
    }

    /// Puts `panel` behind a site's transmitter.
    pub fn attach(
        &mut self,
        site: usize,
        panel: impl Panel + Send + 'static,
    ) -> Result<(), ScenarioError> {
        self.sites.get_mut(site).ok_or(ScenarioError::Invalid("there is no such site"))?.panel =
            Some(Box::new(panel));
        self.schedule_at(self.time, Happening::Panel(site));
        Ok(())
    }

    /// Lets time pass.
    pub fn run_for(&mut self, duration: Duration) {
        self.start();
        let end = self.time + duration;
        while let Some(next) = self.agenda.first_entry().filter(|next| next.key().0 <= end) {
            let ((time, _), happening) = next.remove_entry();
            self.observer.advance(time);
            self.time = time;
            self.handle(happening);
        }
        self.observer.advance(end);
        self.time = end;
    }

    /// Repairs everything, lets the queues drain, and gives the observer's verdict. Steps that have
    /// not come yet are dropped.
    pub fn finish(mut self) -> Outcome {
        self.run_for(Duration::ZERO);
        self.agenda.retain(|_, happening| {
            !matches!(happening, Happening::Action(_) | Happening::Panel(_))
        });
        let (length, repairs) = (self.elapsed(), self.repairs());
        repairs.into_iter().for_each(|repair| self.act(repair));
        let (mut waited, mut shown, step) = (Duration::ZERO, 0, self.scenario.category.max_time);
        while waited < PATIENCE.max(self.scenario.category.all_report)
            && (waited.is_zero() || !self.is_quiet())
        {
            self.run_for(step);
            waited = if std::mem::replace(&mut shown, self.observer.delivered()) < shown {
                step
            } else {
                waited + step
            };
        }
        let secrets_shown =
            self.sites.iter().map(|site| format!("{:?} {:?}", site.hardware.machine, site.config));
        secrets_shown
            .enumerate()
            .for_each(|(site, text)| self.observer.printed(self.time, site, &text));
        if let Some(report) = &mut self.recording {
            self.sites
                .iter()
                .flat_map(|site| &site.config.receivers)
                .for_each(|link| report.dissector.learn(link));
        }
        Outcome::new(
            &self.scenario,
            self.seed,
            length,
            self.observer.conclude(self.time),
            self.digest,
            self.recording,
        )
    }

    fn is_quiet(&self) -> bool {
        let is_empty = |site: &Site| {
            site.unoffered.is_empty()
                && site.hardware.machine.as_ref().is_some_and(|spt| spt.queue_len() == 0)
        };
        let is_drained = |node: &Receiver| {
            node.hardware
                .machine
                .as_ref()
                .is_some_and(|rct| rct.counters().backlog + rct.counters().unstored == 0)
        };
        self.sites.iter().all(is_empty)
            && self.receivers.iter().all(is_drained)
            && self.observer.is_content()
    }

    fn nodes(&self) -> impl Iterator<Item = Node> + use<> {
        [Node::Centre]
            .into_iter()
            .chain((0..self.receivers.len()).map(Node::Rct))
            .chain((0..self.sites.len()).map(Node::Spt))
    }

    fn repairs(&mut self) -> Vec<Action> {
        let mut repairs = Vec::new();
        for node in self.nodes() {
            let (is_full, is_off) =
                on_hardware!(self, node, |hardware| (hardware.is_full, hardware.machine.is_none()));
            repairs.extend(is_full.then_some(Action::Store { node, full: false }));
            repairs.extend(is_off.then_some(Action::Power { node, on: true }));
        }
        for (receiver, node) in self.receivers.iter().enumerate() {
            repairs.extend(
                node.centre_link_is_cut.then_some(Action::CentreLink { receiver, up: true }),
            );
        }
        for &path in Path::ALL {
            let is_cut = self.ways(path, None, None).any(|way| self.wires[way.index()].is_cut);
            repairs.extend(is_cut.then_some(Action::repair(path)));
            repairs.extend(
                (!self.lines[path as usize].is_healthy())
                    .then_some(Action::Line { path, line: Line::FIXED }),
            );
        }
        repairs
    }

    fn ways(
        &self,
        path: Path,
        site: Option<usize>,
        receiver: Option<usize>,
    ) -> impl Iterator<Item = Way> + use<> {
        let range = |one: Option<usize>, count| one.map_or(0..count, |one| one..one + 1);
        let receivers = range(receiver, self.receivers.len());
        range(site, self.sites.len()).flat_map(move |site| {
            receivers.clone().map(move |receiver| Way { site, path, receiver })
        })
    }

    fn start(&mut self) {
        if !std::mem::replace(&mut self.has_started, true) {
            self.nodes().for_each(|node| self.switch(node, true));
        }
    }

    fn schedule_at(&mut self, time: Instant, happening: Happening) {
        self.scheduled += 1;
        self.agenda.insert((time.max(self.time), self.scheduled), happening);
    }

    fn handle(&mut self, happening: Happening) {
        let time = self.time;
        match happening {
            Happening::Action(action) => self.act(action),
            Happening::Arrival(flight) => self.arrive(&flight),
            Happening::Crossing(crossing) => self.crossed(crossing),
            Happening::Operator(id) => self.operate(id),
            Happening::Panel(site) => self.step_panel(site),
            Happening::Heartbeat(receiver, life)
                if self.receivers[receiver].hardware.life == life =>
            {
                self.heartbeat(receiver)
            }
            Happening::Timer(node, life) => {
                let is_due = on_hardware!(self, node, |hardware| {
                    let is_due = hardware.life == life
                        && hardware.armed.take_if(|armed| *armed <= time).is_some();
                    hardware
                        .running(time)
                        .filter(|_| is_due)
                        .map(|(machine, now)| machine.handle_timeout(now))
                        .is_some()
                });
                if is_due {
                    self.observer.timer_ran(time, node);
                    self.drain(node);
                }
            }
            Happening::Commit(node, life)
                if on_hardware!(self, node, |hardware| hardware.life == life) =>
            {
                match node {
                    Node::Spt(site) => self.commit_site(site),
                    Node::Rct(receiver) => self.commit_receiver(receiver),
                    Node::Centre => self.commit_centre(),
                }
                self.drain(node);
            }
            Happening::Heartbeat(..) | Happening::Commit(..) => {}
        }
    }

    fn act(&mut self, action: Action) {
        let time = self.time;
        self.observer.acted(time, &action);
        let state = |is_up| if is_up { "repaired" } else { "cut" };
        match action {
            Action::Raise { site, payload } => self.raise(site, payload),
            Action::Path { path, site, receiver, up } => {
                self.ways(path, site, receiver)
                    .for_each(|way| self.wires[way.index()].is_cut = !up);
                let from = site.map_or(String::new(), |site| format!(" of {}", Node::Spt(site)));
                let to = receiver
                    .map_or(String::new(), |receiver| format!(" to {}", Node::Rct(receiver)));
                self.note("network", state(up), || format!("{path} path{from}{to}"));
            }
            Action::Line { path, line } => {
                self.lines[path as usize] = line;
                self.note("network", "changed", || {
                    format!("{path} path: {:.1} % loss, {:?} delay", line.loss * 100.0, line.delay)
                });
            }
            Action::CentreLink { receiver, up } => {
                self.receivers[receiver].centre_link_is_cut = !up;
                self.note("network", state(up), || {
                    format!("centre link of {}", Node::Rct(receiver))
                });
            }
            Action::Power { node, on } => {
                self.note(node, state(on), || "power".into());
                self.switch(node, on);
            }
            Action::Store { node, full } => {
                on_hardware!(self, node, |hardware| hardware.is_full = full);
                self.note(node, "changed", || {
                    if full { "the store is full" } else { "the store has room" }.into()
                });
                self.drain(node);
            }
            Action::ClockJump { node, millis } => {
                on_hardware!(self, node, |hardware| hardware.adjust_clock(time, millis, None));
                self.note(node, "changed", || format!("the clock jumps by {millis:+} ms"));
            }
            Action::ClockDrift { node, ppm } => {
                on_hardware!(self, node, |hardware| hardware.adjust_clock(time, 0, Some(ppm)));
                self.note(node, "changed", || format!("the clock drifts by {ppm:+} ppm"));
            }
        }
    }

    fn switch(&mut self, node: Node, on: bool) {
        if on_hardware!(self, node, |hardware| hardware.machine.is_some()) == on {
            return;
        }
        match (node, on) {
            (Node::Spt(site), true) => self.boot_site(site),
            (Node::Spt(site), false) => self.kill_site(site),
            (Node::Rct(receiver), true) => self.boot_receiver(receiver),
            (Node::Rct(receiver), false) => self.kill_receiver(receiver),
            (Node::Centre, true) => self.boot_centre(),
            (Node::Centre, false) => self.kill_centre(),
        }
    }

    fn drain(&mut self, node: Node) {
        match node {
            Node::Spt(site) => self.drain_site(site, None),
            Node::Rct(receiver) => self.drain_receiver(receiver, None),
            Node::Centre => self.drain_centre(),
        }
    }

    /// Sets a node's timer, by its own clock, and starts its store.
    fn arm(&mut self, node: Node, deadline: Option<Instant>) {
        let (time, most, is_spinning) =
            (self.time, self.scenario.store_time, self.observer.is_spinning(node));
        let (life, timer, commit) = on_hardware!(self, node, |hardware| {
            // Time must pass even for a machine that asks for the same instant again and again.
            let earliest = time + Duration::from_secs(is_spinning.into());
            let due = deadline.map(|deadline| hardware.true_time(deadline).max(earliest));
            let timer = due.filter(|&due| hardware.armed.is_none_or(|armed| due < armed));
            hardware.armed = timer.or(hardware.armed);
            (hardware.life, timer, hardware.begin_commit(most, &mut self.random))
        });
        timer.inspect(|&due| self.schedule_at(due, Happening::Timer(node, life)));
        commit.inspect(|&takes| self.schedule_at(time + takes, Happening::Commit(node, life)));
    }

    fn note(
        &mut self,
        source: impl std::fmt::Display,
        kind: &'static str,
        text: impl FnOnce() -> String,
    ) {
        if let Some(report) = &mut self.recording {
            report.add_moment(
                EPOCH + (self.time - Instant::ZERO),
                source.to_string(),
                kind,
                text(),
            );
        }
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Simulation");
        fields
            .field("name", &self.scenario.name)
            .field("seed", &self.seed)
            .field("elapsed", &self.elapsed());
        fields.finish_non_exhaustive()
    }
}
