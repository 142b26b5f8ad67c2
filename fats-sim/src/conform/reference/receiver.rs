//! Two of our receivers, each with a Sur-Gard output.

use fats_proto::link::{Origin, Protocol, dc09};
use fats_proto::role::access::{self, Access, Level, Right, Session};
use fats_proto::role::rct::{Answer, Body, Rct, RctConfig, Site, SiteLink, System, SystemKind};
use fats_proto::role::surgard::{SurGard, SurGardEvent};
use fats_proto::role::{Category, spt};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Instant, Key, KeySize, Now};
use rand::SeedableRng;

use super::{FOREVER, Line, ends, key_of, level_below, users};
use crate::conform::{Attendance, Device, Ends, Input, Operation, Plan, Port};
use crate::world::{Disk, link};
use crate::{Random, ScenarioError};

#[derive(Debug)]
struct Unit {
    rct: Option<Rct>,
    disk: Disk,
    centre: Option<SurGard>,
}

/// A redundant pair of our receivers on virtual time. DC-09 runs on a stream.
#[derive(Debug)]
pub struct ReferenceReceiver {
    line: Line,
    protocol: Protocol,
    config: RctConfig,
    units: Vec<Unit>,
    access: Access,
    is_unplugged: [bool; 2],
    random: Random,
}

fn account(number: u32) -> Account {
    number.to_string().parse().expect("digits are an account")
}

/// The two sites that [`Operation::ChangeParameters`] adds.
const ADDED: [u32; 2] = [7001, 7002];

impl ReferenceReceiver {
    /// The device, and a plan for it. It refuses a category that the protocol cannot have.
    pub fn new(
        protocol: Protocol,
        category: Category,
    ) -> Result<(Self, Plan<spt::Receiver>), ScenarioError> {
        let (mut random, mut config) = (Random::seed_from_u64(0), RctConfig::default());
        config.has_centre = true;
        (config.ts50136.max_primary_interval, config.ts50136.max_backup_interval) =
            (category.primary_report, category.backup_report);
        let (mut plan, mut units) = (Plan::new(Vec::new()), Vec::new());
        plan.category = category;
        plan.other_keys = [(1192, KeySize::Aes192), (1256, KeySize::Aes256)]
            .map(|(id, size)| (account(id), Key::random(size, &mut random)))
            .into();
        for number in [1, 2] {
            let (ours, theirs) = link(
                protocol,
                account(1234),
                [DeviceId([9; 16]), DeviceId([number; 16])],
                &mut random,
            );
            let site = Site::new(theirs).supervised(category, true);
            site.check()?;
            let other = |(account, key): &(Account, Key)| {
                Site::new(SiteLink::Dc09(*account, dc09::AccountConfig::new(Some(key.clone()))))
            };
            let disk = Disk {
                sites: plan.other_keys.iter().map(other).chain([site]).collect(),
                log: Vec::new(),
            };
            units.push(Unit { rct: None, disk, centre: None });
            plan.links.push(ours);
        }
        let access = users(access::Device::Rct, &mut random);
        let mut device = Self {
            line: Line::default(),
            protocol,
            config,
            units,
            access,
            is_unplugged: [false; 2],
            random,
        };
        (0..2).for_each(|index| device.power(index, true));
        Ok((device, plan))
    }

    fn power(&mut self, index: usize, is_on: bool) {
        let unit = &mut self.units[index];
        let boot =
            || unit.disk.boot(self.line.now(), &self.config, Random::from_rng(&mut self.random));
        (unit.rct, unit.centre) = (is_on.then(boot).flatten(), None);
        self.drain();
    }

    fn drain(&mut self) {
        let now = self.line.now();
        for (index, Unit { rct, disk, centre }) in self.units.iter_mut().enumerate() {
            let Some(rct) = rct else { continue };
            loop {
                if let Some(write) = rct.poll_store() {
                    disk.apply(&write.change);
                    rct.handle_stored(now, write.id);
                } else if let Some((origin, bytes)) = rct.poll_transmit() {
                    self.line.push(Input::Bytes(Port::Path(origin.path, index), bytes.into()));
                } else if let Some(event) = centre.as_mut().and_then(SurGard::poll_event) {
                    match event {
                        SurGardEvent::Confirmed(id) => {
                            rct.handle_answer(now, id, Answer::Acknowledge)
                        }
                        SurGardEvent::Alive => rct.handle_centre_alive(now),
                        _ => rct.handle_centre_lost(),
                    }
                } else if let Some(bytes) =
                    centre.as_mut().and_then(|centre| centre.poll_transmit(now.instant))
                {
                    self.line.push(Input::Bytes(Port::Centre(index), bytes.into()));
                } else if let Some((centre, record)) = centre
                    .as_mut()
                    .filter(|c| c.is_ready())
                    .and_then(|c| Some((c, rct.poll_forward(now)?)))
                {
                    centre.offer(&record, &self.config.codes);
                } else if rct.poll_event().is_none() {
                    break;
                }
            }
        }
    }

    fn log(&mut self, kind: SystemKind, fault: bool, session: Option<&Session>) {
        let mut system = System::new(kind, fault, "by the test bench");
        system.user = session.map(|session| session.user().into());
        self.units[0].rct.iter_mut().for_each(|rct| rct.log(self.line.now(), system.clone()));
        self.drain();
    }

    fn login(&mut self, level: Level, key: &str) -> Option<Session> {
        let session = self.access.login(self.line.now(), level.name(), key).ok();
        self.log(SystemKind::Access, session.is_none(), session.as_ref());
        session
    }

    /// Logs in, and logs the use of a right as `kind` if the level has it.
    fn exercise(&mut self, level: Level, right: Right, kind: Option<SystemKind>) -> bool {
        let (now, session) = (self.line.now(), self.login(level, &key_of(level)));
        let session = session.and_then(|mut session| {
            self.access.check(now, &mut session, right).ok().map(|()| session)
        });
        kind.filter(|_| session.is_some()).inspect(|&kind| self.log(kind, false, session.as_ref()));
        session.is_some()
    }

    fn answer(&mut self, operation: &Operation) -> Option<bool> {
        let now = self.line.now();
        Some(match *operation {
            Operation::Power(index, is_on) => {
                self.units.get(index).is_some().then(|| self.power(index, is_on)).is_some()
            }
            Operation::Interface(path, is_on) => {
                self.is_unplugged[path as usize] = !is_on;
                self.log(SystemKind::Interface, !is_on, None);
                true
            }
            Operation::RunsWithDefaultKey => {
                Access::new(access::Device::Rct, 1, FOREVER).has_default_key()
            }
            Operation::Login(level, is_right) => self
                .login(level, &if is_right { key_of(level) } else { "a wrong key".into() })
                .is_some(),
            Operation::Authorise(level, is_on) => {
                let (mut session, until) = (
                    self.login(level_below(level), &key_of(level_below(level)))?,
                    if is_on { now.utc + FOREVER } else { now.utc },
                );
                self.access.authorise(now, &mut session, level, until).is_ok()
            }
            Operation::May(level, Right::ManageUsers) => {
                self.exercise(level, Right::ManageUsers, Some(SystemKind::Users))
            }
            Operation::May(level, Right::UpdateSoftware) => {
                self.exercise(level, Right::UpdateSoftware, Some(SystemKind::Software))
            }
            Operation::May(level, right) => self.exercise(level, right, None),
            Operation::ChangeClock => {
                self.exercise(Level::Three, Right::ChangeConfiguration, Some(SystemKind::Clock))
            }
            Operation::ChangeParameters => {
                let sites = ADDED.map(|number| {
                    Site::new(SiteLink::Dc09(account(number), Default::default()))
                        .supervised(Category::CUSTOM, false)
                });
                self.units[0].disk.sites.extend(sites);
                self.exercise(
                    Level::Three,
                    Right::ChangeConfiguration,
                    Some(SystemKind::Configuration),
                )
            }
            Operation::ParametersAreKept => ADDED.iter().all(|&number| {
                self.units[0]
                    .rct
                    .as_ref()
                    .is_some_and(|rct| rct.site_status(account(number)).is_some())
            }),
            Operation::LogHas { kind, count, with_user, since } => {
                let is_one = |body: &Body| match body {
                    Body::System(system) => {
                        system.kind.name() == kind && (!with_user || system.user.is_some())
                    }
                    body => matches!(body, Body::Message(_)) && kind == "message",
                };
                self.units[0]
                    .disk
                    .log
                    .iter()
                    .filter(|(record, _)| record.time >= since && is_one(&record.body))
                    .count()
                    >= count as usize
            }
            Operation::LogTimeIs(time) => {
                let newest = self.units[0]
                    .disk
                    .log
                    .iter()
                    .rfind(|(record, _)| matches!(record.body, Body::Message(_)));
                newest.is_some_and(|(record, _)| record.time.millis_since(time).abs() <= 5000)
            }
            _ => return None,
        })
    }
}

impl Device for ReferenceReceiver {
    fn name(&self) -> String {
        "the reference receiver, on virtual time".into()
    }

    fn now(&self) -> Now {
        self.line.now()
    }

    fn ends(&self, port: Port) -> Option<Ends> {
        Some(ends(port, self.protocol == Protocol::Dc09 || matches!(port, Port::Centre(_))))
    }

    fn send(&mut self, port: Port, bytes: &[u8]) {
        let (now, Port::Path(_, index) | Port::Centre(index)) = (self.now(), port);
        let Some(Unit { rct: Some(rct), centre, .. }) = self.units.get_mut(index) else { return };
        match port {
            Port::Centre(_) => centre
                .get_or_insert_with(|| SurGard::new(now.instant, Default::default()))
                .handle_input(now.instant, bytes),
            Port::Path(path, 0) if self.is_unplugged[path as usize] => {}
            Port::Path(path, _) if self.protocol == Protocol::Dc09 => {
                rct.handle_stream(now, origin(port, path), bytes)
            }
            Port::Path(path, _) => rct.handle_datagram(now, origin(port, path), bytes),
        }
        self.drain();
    }

    fn disconnect(&mut self, port: Port) {
        let (now, Port::Path(_, index) | Port::Centre(index)) = (self.now(), port);
        self.line
            .arrivals
            .retain(|(_, input)| !matches!(input, Input::Bytes(own, _) if *own == port));
        let Some(Unit { rct: Some(rct), centre, .. }) = self.units.get_mut(index) else { return };
        match port {
            Port::Path(path, _) => rct.handle_stream_end(now, origin(port, path)),
            Port::Centre(_) => centre.take().into_iter().for_each(|_| rct.handle_centre_lost()),
        }
    }

    fn wait(&mut self, deadline: Instant) -> Option<Input> {
        loop {
            let timers = self.units.iter().flat_map(|unit| {
                [
                    unit.rct.as_ref().and_then(Rct::poll_timeout),
                    unit.centre.as_ref().map(SurGard::poll_timeout),
                ]
            });
            if let Some(input) = self.line.advance(timers.flatten().min(), deadline) {
                return input;
            }
            for unit in &mut self.units {
                unit.rct.iter_mut().for_each(|rct| rct.handle_timeout(self.line.now()));
                unit.centre.iter_mut().for_each(|centre| centre.handle_timeout(self.line.time));
            }
            self.drain();
        }
    }

    fn attendance(&self) -> Attendance {
        Attendance::Hook
    }

    fn begin(&mut self, operation: &Operation) {
        let answer = self.answer(operation);
        self.line.push(Input::Answer(answer));
    }
}

fn origin(port: Port, path: fats_proto::link::Path) -> Origin {
    Origin::new(path as u8, path, ends(port, false).bench)
}
