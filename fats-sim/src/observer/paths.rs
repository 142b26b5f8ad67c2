//! What is true of each path, against what is said of it.

use std::collections::BTreeSet;
use std::time::Duration;

use fats_proto::link::Path;
use fats_proto::role::Category;
use fats_proto::role::rct::{Scope, Supervision};
use fats_proto::{Account, Instant};

use super::{Invariant, Observer};
use crate::world::{Way, site_of};
use crate::{Action, Node, Scenario};

/// How long receivers and centre need after a mishap, before a reporting time is held against them.
const RECOVERY: Duration = Duration::from_secs(30);

/// Something that is either out of order, or has been in order since some time.
#[derive(Debug, Clone, Copy, Default)]
struct State {
    is_out: bool,
    since: Instant,
}

impl State {
    fn set(&mut self, time: Instant, is_out: bool) {
        if self.is_out != is_out {
            *self = Self { is_out, since: time };
        }
    }

    fn is_sound_for(&self, time: Instant, span: Duration) -> bool {
        !self.is_out && (self.since == Instant::ZERO || self.since + span <= time)
    }
}

#[derive(Debug, Clone, Default)]
struct Site {
    power: State,
    store: State,
    /// Each path is dead while the site has no power, or it reaches no receiver.
    dead: [State; 2],
    /// When each receiver first stored that it supervises the site.
    online: [Option<Instant>; 2],
    /// Since when the centre has shown each scope as failed.
    shown: [Option<Instant>; 3],
}

pub(super) struct Paths {
    category: Category,
    slow_store: bool,
    sites: Vec<Site>,
    cuts: Vec<State>,
    lines: [State; 2],
    /// Each receiver's power, store and centre link.
    receivers: Vec<[State; 3]>,
    /// The centre's power and store.
    centre: [State; 2],
    /// When to look, at which site and scope, and since when it has been dead.
    deadlines: BTreeSet<(Instant, usize, Scope, Instant)>,
}

impl Paths {
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            category: scenario.category,
            slow_store: scenario.store_time > Duration::from_millis(500),
            sites: vec![Site::default(); scenario.sites],
            cuts: vec![State::default(); 4 * scenario.sites],
            lines: scenario
                .lines
                .map(|line| State { is_out: !line.is_healthy(), since: Instant::ZERO }),
            receivers: vec![Default::default(); scenario.receivers.len()],
            centre: Default::default(),
            deadlines: BTreeSet::new(),
        }
    }

    pub(super) fn acted(&mut self, time: Instant, action: &Action) {
        match *action {
            Action::Power { node, on } => self.part(node, 0).set(time, !on),
            Action::Store { node, full } => self.part(node, 1).set(time, full),
            Action::CentreLink { receiver, up } => self.receivers[receiver][2].set(time, !up),
            Action::Line { path, line } => self.lines[path as usize].set(time, !line.is_healthy()),
            Action::Path { path, site, receiver, up } => {
                let is_meant = |way: &Way| {
                    site.is_none_or(|site| site == way.site)
                        && receiver.is_none_or(|r| r == way.receiver)
                };
                let ways = (0..self.sites.len())
                    .flat_map(|site| [0, 1].map(|receiver| Way { site, path, receiver }));
                ways.filter(is_meant).for_each(|way| self.cuts[way.index()].set(time, !up));
            }
            _ => return,
        }
        (0..self.sites.len()).for_each(|site| self.update(time, site));
    }

    fn part(&mut self, node: Node, part: usize) -> &mut State {
        match node {
            Node::Spt(site) if part == 0 => &mut self.sites[site].power,
            Node::Spt(site) => &mut self.sites[site].store,
            Node::Rct(receiver) => &mut self.receivers[receiver][part],
            Node::Centre => &mut self.centre[part],
        }
    }

    /// Sets the deadlines of table 1 for the paths that have just died.
    fn update(&mut self, time: Instant, index: usize) {
        for &path in Path::ALL {
            let is_cut = (0..self.receivers.len())
                .all(|receiver| self.cuts[Way { site: index, path, receiver }.index()].is_out);
            let site = &mut self.sites[index];
            let was_dead = site.dead[path as usize].is_out;
            site.dead[path as usize].set(time, is_cut || site.power.is_out);
            if was_dead || !site.dead[path as usize].is_out {
                continue;
            }
            self.deadlines.insert((
                time + self.category.report_time(path),
                index,
                path.into(),
                time,
            ));
            let other = path.other() as usize;
            if site.dead[other].is_out {
                let is_known =
                    site.shown[other].is_some_and(|shown| shown >= site.dead[other].since);
                let limit = if is_known {
                    self.category.remaining_report
                } else {
                    self.category.all_report
                };
                self.deadlines.insert((time + limit, index, Scope::Block, time));
            }
        }
    }

    pub(super) fn stored(&mut self, time: Instant, receiver: usize, change: &Supervision) {
        if let Some(site) = site_of(change.account).and_then(|site| self.sites.get_mut(site)) {
            site.online[receiver].get_or_insert(time);
        }
    }

    /// Whether the centre and the receivers were able to report from `since` on. A receiver that has
    /// been dead throughout does not excuse the other.
    fn could_report(&self, site: usize, since: Instant) -> bool {
        let is_sound =
            |states: &[State]| states.iter().all(|state| state.is_sound_for(since, RECOVERY));
        let is_able = |receiver: usize| {
            is_sound(&self.receivers[receiver])
                && self.sites[site].online[receiver].is_some_and(|at| at < since)
        };
        let is_gone = |receiver: usize| {
            self.receivers[receiver][0].is_out
                && self.receivers[receiver][0].since + RECOVERY <= since
        };
        let mut receivers = 0..self.receivers.len();
        // A very slow line delivers its last polls long after the site has died.
        let is_prompt = !self.slow_store && is_sound(&self.lines);
        is_prompt
            && is_sound(&self.centre)
            && receivers.clone().any(is_able)
            && receivers.all(|r| is_able(r) || is_gone(r))
    }

    /// Whether nothing has been wrong between a site and a receiver for `span`.
    fn is_healthy(&self, time: Instant, way: Way, span: Duration) -> bool {
        let site = &self.sites[way.site];
        let parts = [
            site.power,
            site.store,
            self.cuts[way.index()],
            self.lines[way.path as usize],
            self.receivers[way.receiver][1],
        ];
        !self.slow_store && parts.iter().all(|part| part.is_sound_for(time, span))
    }

    pub(super) fn still_failed(&self) -> impl Iterator<Item = (usize, Scope)> {
        let sites = self.sites.iter().enumerate();
        sites.flat_map(|(index, site)| {
            Scope::ALL
                .iter()
                .filter(|&&scope| site.shown[scope as usize].is_some())
                .map(move |&scope| (index, scope))
        })
    }
}

fn paths_of(scope: Scope) -> &'static [Path] {
    match scope {
        Scope::Primary => &[Path::Primary],
        Scope::Backup => &[Path::Backup],
        Scope::Block => Path::ALL,
    }
}

impl Observer {
    /// Checks the deadlines that fall before `time`.
    pub(crate) fn advance(&mut self, time: Instant) {
        while self.paths.deadlines.first().is_some_and(|first| first.0 < time) {
            let Some((deadline, index, scope, since)) = self.paths.deadlines.pop_first() else {
                break;
            };
            let site = &self.paths.sites[index];
            let stayed_dead = paths_of(scope)
                .iter()
                .map(|&path| site.dead[path as usize])
                .all(|dead| dead.is_out && dead.since <= since);
            if stayed_dead
                && site.shown[scope as usize].is_none()
                && self.paths.could_report(index, since)
            {
                let detail = format!(
                    "{}: the {scope} failed {:?} ago, and the centre does not know",
                    Node::Spt(index),
                    deadline - since
                );
                self.findings.report(deadline, Invariant::Supervision, detail);
            }
        }
    }

    /// A receiver may only report a path that has had trouble lately.
    pub(super) fn check_report(&mut self, time: Instant, receiver: usize, change: &Supervision) {
        let (Some(site), Some(scope), true) =
            (site_of(change.account), change.scope, change.failed)
        else {
            return;
        };
        // A block is reported with its last path, and that one is checked here.
        let &[path] = paths_of(scope) else { return };
        if self.paths.is_healthy(
            time,
            Way { site, path, receiver },
            self.paths.category.remaining_report,
        ) {
            let detail = format!(
                "{} reports the healthy {path} path of {}",
                Node::Rct(receiver),
                Node::Spt(site)
            );
            self.findings.report(time, Invariant::Supervision, detail);
        }
    }

    pub(super) fn path_shown(
        &mut self,
        time: Instant,
        account: Account,
        scope: Scope,
        failed: bool,
    ) {
        let Some(site) = site_of(account).filter(|&site| site < self.paths.sites.len()) else {
            return;
        };
        self.paths.sites[site].shown[scope as usize] = failed.then_some(time);
        self.findings.block_faults += u64::from(failed && scope == Scope::Block);
        // The centre must not show a fault while one receiver has been hearing the path all along.
        let span = self.paths.category.all_report * 2;
        let vouches = |receiver: usize| {
            let is_able = self.paths.receivers[receiver]
                .iter()
                .chain(&self.paths.centre)
                .all(|part| part.is_sound_for(time, span));
            let knows_site =
                self.paths.sites[site].online[receiver].is_some_and(|at| at + span <= time);
            is_able
                && knows_site
                && paths_of(scope)
                    .iter()
                    .any(|&path| self.paths.is_healthy(time, Way { site, path, receiver }, span))
        };
        // Until the backup's long reporting time has passed, silence about it proves nothing.
        if failed && scope != Scope::Backup && (0..self.paths.receivers.len()).any(vouches) {
            self.findings.report(
                time,
                Invariant::Supervision,
                format!("the centre shows the healthy {scope} of {} as failed", Node::Spt(site)),
            );
        }
    }
}
