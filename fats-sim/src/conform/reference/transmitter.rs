//! Our transmitter, with a panel, one supervised input and its flash.

use std::collections::BTreeMap;
use std::time::Duration;

use fats_proto::event::{Condition, Event, Payload};
use fats_proto::link::Protocol;
use fats_proto::role::Category;
use fats_proto::role::access::{self, Level, Right, Session};
use fats_proto::role::rct::SiteLink;
use fats_proto::role::spt::{
    InputConfig, LogKind, LogReport, Recovery, Route, Slot, Spt, SptConfig, SptEvent,
};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Instant, Key, KeySize, Now};
use rand::SeedableRng;

use super::{FOREVER, Line, ends, key_of, level_below, users};
use crate::conform::{Attendance, Device, Ends, Input, Operation, Plan, Port};
use crate::world::link;
use crate::{Random, ScenarioError};

const OHMS: u32 = 4700;
const PANEL_BEAT: Duration = Duration::from_secs(30);

/// Our transmitter on virtual time. DC-09 runs on a stream.
pub struct ReferenceTransmitter {
    line: Line,
    protocol: Protocol,
    config: SptConfig,
    spt: Option<Spt>,
    flash: BTreeMap<Slot, Vec<u8>>,
    random: Random,
    is_unplugged: [bool; 2],
    /// Mains and battery.
    supplies: [bool; 2],
    /// When the panel next shows that it is there, while it is connected.
    panel_beat: Option<Instant>,
    /// When the input goes back to rest.
    pulse_ends: Option<Instant>,
    parameters: u32,
}

impl ReferenceTransmitter {
    /// The device, and a plan for it. It refuses a category that the protocol cannot have.
    pub fn new(
        protocol: Protocol,
        category: Category,
    ) -> Result<(Self, Plan<SiteLink>), ScenarioError> {
        let (mut random, account) =
            (Random::seed_from_u64(0), "1234".parse().expect("digits are an account"));
        let links = [1, 2].map(|number| {
            link(protocol, account, [DeviceId([9; 16]), DeviceId([number; 16])], &mut random)
        });
        let (ours, theirs) = links.into_iter().unzip();
        let (mut config, mut plan) = (
            SptConfig::new(category, ours, Key::random(KeySize::Aes256, &mut random)),
            Plan::new(theirs),
        );
        (config.access, config.panel_timeout) =
            (users(access::Device::Spt, &mut random), Some(PANEL_BEAT * 2));
        config.inputs.push(InputConfig::new(Condition::Fire, 999, OHMS));
        config.check()?;
        plan.category = category;
        let (line, spt, flash, is_unplugged, pulse_ends, parameters) = Default::default();
        let (supplies, panel_beat) = ([true; 2], Some(Instant::ZERO));
        let mut device = Self {
            line,
            protocol,
            config,
            spt,
            flash,
            random,
            is_unplugged,
            supplies,
            panel_beat,
            pulse_ends,
            parameters,
        };
        device.boot();
        device.answer(&Operation::Authorise(Level::Three, true));
        Ok((device, plan))
    }

    fn boot(&mut self) {
        let mut recovery = Recovery::new();
        let loaded =
            self.flash.iter().try_for_each(|(slot, bytes)| recovery.load(*slot, bytes)).ok();
        self.spt = loaded.and_then(|()| {
            Spt::new(
                self.line.now(),
                self.config.clone(),
                recovery,
                Random::from_rng(&mut self.random),
            )
            .ok()
        });
        self.drain();
    }

    fn drain(&mut self) {
        let (now, Some(spt)) = (self.line.now(), &mut self.spt) else { return };
        loop {
            if let Some(write) = spt.poll_store() {
                match write.bytes() {
                    Some(bytes) => self.flash.insert(write.slot(), bytes.into()),
                    None => self.flash.remove(&write.slot()),
                };
                spt.handle_stored(now, write.id());
            } else if let Some((Route { path, receiver }, transmit)) = spt.poll_transmit(now) {
                if !self.is_unplugged[path as usize] {
                    self.line.push(Input::Bytes(Port::Path(path, receiver), transmit.bytes));
                }
            } else {
                match spt.poll_event() {
                    Some(SptEvent::ReadBack(slot)) => {
                        spt.handle_read_back(now, self.flash.get(&slot).map_or(&[], |bytes| bytes))
                    }
                    Some(_) => {}
                    None => return,
                }
            }
        }
    }

    fn login(&mut self, level: Level) -> Option<Session> {
        let session = self.spt.as_mut()?.login(self.line.now(), level.name(), &key_of(level)).ok();
        self.drain();
        session
    }

    fn read_log(&mut self, level: Level, tamper: bool) -> Option<LogReport> {
        let mut session = self.login(level)?;
        let victim =
            self.flash.keys().copied().filter(|slot| slot.is_log()).nth(1).filter(|_| tamper);
        let slots = self
            .flash
            .iter()
            .filter(|(slot, _)| Some(**slot) != victim)
            .map(|(slot, bytes)| (*slot, bytes));
        self.spt.as_mut()?.read_log(self.line.now(), &mut session, slots).ok()
    }

    fn may(&mut self, level: Level, right: Right) -> Option<bool> {
        let now = self.line.now();
        Some(match (right, self.login(level)) {
            (Right::ViewIndications, _) => self.spt.is_some(),
            (_, None) => false,
            (Right::ViewLog, _) => self.read_log(level, false).is_some(),
            (Right::UpdateSoftware, Some(mut session)) => {
                self.spt.as_mut()?.permit_software_update(now, &mut session, 2).is_ok()
            }
            (Right::ChangeConfiguration, Some(mut session)) => {
                self.parameters += 1;
                self.spt
                    .as_mut()?
                    .set_site_data(now, &mut session, &self.parameters.to_be_bytes())
                    .is_ok()
            }
            _ => return None,
        })
    }

    fn runs_with_default_key(&mut self) -> Option<bool> {
        let mut config = self.config.clone();
        config.access.add_default_user("factory", Level::Two, "123456", &mut self.random).ok()?;
        let mut new =
            Spt::new(self.line.now(), config, Recovery::new(), Random::from_rng(&mut self.random))
                .ok()?;
        Some(
            new.report(self.line.now(), Payload::dc03("NFA1").ok()?).is_ok()
                || new.poll_transmit(self.line.now()).is_some(),
        )
    }

    /// The questions, and what needs a login.
    fn answer(&mut self, operation: &Operation) -> Option<bool> {
        let now = self.line.now();
        Some(match *operation {
            Operation::Lamps(fire, fault) => {
                self.spt.as_ref().map(Spt::indications).is_some_and(|shown| {
                    shown.fire == fire && fault.is_none_or(|fault| shown.fault == fault)
                })
            }
            Operation::FaultOutputIsOpen => {
                self.spt.as_ref().is_none_or(|spt| spt.indications().fault_output_open)
            }
            Operation::RunsWithDefaultKey => self.runs_with_default_key()?,
            Operation::Login(level, true) => self.login(level).is_some(),
            Operation::Login(level, false) => {
                self.spt.as_mut()?.login(now, level.name(), "a wrong key").is_ok()
            }
            Operation::Authorise(level, is_on) => {
                let (mut session, until) = (
                    self.login(level_below(level))?,
                    if is_on { now.utc + FOREVER } else { now.utc },
                );
                self.spt.as_mut()?.authorise(now, &mut session, level, until).is_ok()
            }
            Operation::May(level, right) => self.may(level, right)?,
            Operation::ChangeParameters => self.may(Level::Three, Right::ChangeConfiguration)?,
            Operation::ParametersAreKept => self
                .spt
                .as_ref()?
                .site_data()
                .is_some_and(|data| data.bytes() == self.parameters.to_be_bytes()),
            Operation::ChangeClock => self.login(Level::Three).is_some_and(|mut session| {
                self.spt.iter_mut().any(|spt| spt.permit_clock_change(now, &mut session).is_ok())
            }),
            Operation::LogHas { kind, count, since, .. } => {
                let entries = self.read_log(Level::Two, false)?.entries;
                entries
                    .iter()
                    .filter(|entry| entry.time >= since && entry.kind.name() == kind)
                    .count()
                    >= count as usize
            }
            Operation::LogTimeIs(time) => {
                let entries = self.read_log(Level::Two, false)?.entries;
                entries
                    .iter()
                    .rfind(|entry| entry.kind == LogKind::Message)
                    .is_some_and(|entry| entry.time.millis_since(time).abs() <= 5000)
            }
            Operation::LogIsProtected => {
                self.read_log(Level::Two, false)?.first_break.is_none()
                    && self.read_log(Level::Two, true)?.first_break.is_some()
            }
            _ => self.work(operation).map(|()| true)?,
        })
    }

    /// What is done with the hands.
    fn work(&mut self, operation: &Operation) -> Option<()> {
        let now = self.line.now();
        match *operation {
            Operation::Power(0, true) => self.boot(),
            Operation::Power(0, false) => self.spt = None,
            Operation::Raise(ref events) => {
                for &(condition, transition, zone) in events {
                    let payload = Event::new(condition, transition)
                        .in_zone(zone.to_string())
                        .to_payload(self.config.format)
                        .ok()?;
                    self.spt.as_mut()?.report(now, payload).ok()?;
                }
            }
            Operation::Supply(Condition::PanelLink, is_on) => {
                self.panel_beat = is_on.then_some(now.instant)
            }
            Operation::Supply(what, is_on) => {
                self.supplies[usize::from(what == Condition::Battery)] = is_on;
                self.spt.as_mut()?.handle_power(now, self.supplies[0], self.supplies[1]);
            }
            Operation::Interface(path, is_on) => {
                self.is_unplugged[path as usize] = !is_on;
                self.spt.as_mut()?.handle_interface(now, path, is_on);
            }
            Operation::Resistance(percent, millis) => {
                self.pulse_ends =
                    millis.map(|millis| now.instant + Duration::from_millis(millis.into()));
                self.spt.as_mut()?.handle_resistance(now, 0, (OHMS / 100).saturating_mul(percent));
            }
            _ => return None,
        }
        Some(())
    }
}

impl Device for ReferenceTransmitter {
    fn name(&self) -> String {
        "the reference transmitter, on virtual time".into()
    }

    fn now(&self) -> Now {
        self.line.now()
    }

    fn ends(&self, port: Port) -> Option<Ends> {
        matches!(port, Port::Path(..)).then(|| ends(port, self.protocol == Protocol::Dc09))
    }

    fn send(&mut self, port: Port, bytes: &[u8]) {
        if let (Port::Path(path, receiver), Some(spt)) = (port, &mut self.spt) {
            spt.handle_input(self.line.now(), Route { path, receiver }, bytes);
        }
        self.drain();
    }

    fn disconnect(&mut self, port: Port) {
        self.line
            .arrivals
            .retain(|(_, input)| !matches!(input, Input::Bytes(own, _) if *own == port));
    }

    fn wait(&mut self, deadline: Instant) -> Option<Input> {
        loop {
            let timers = self
                .spt
                .iter()
                .flat_map(|spt| [Some(spt.poll_timeout()), self.panel_beat, self.pulse_ends]);
            if let Some(input) = self.line.advance(timers.flatten().min(), deadline) {
                return input;
            }
            let (now, spt) = (self.line.now(), self.spt.as_mut()?);
            if self.panel_beat.is_some_and(|due| due <= now.instant) {
                self.panel_beat = Some(now.instant + PANEL_BEAT);
                spt.handle_panel_alive(now);
            }
            if self.pulse_ends.take_if(|due| *due <= now.instant).is_some() {
                spt.handle_resistance(now, 0, OHMS);
            }
            spt.handle_timeout(now);
            self.drain();
        }
    }

    fn attendance(&self) -> Attendance {
        Attendance::Hook
    }

    fn begin(&mut self, operation: &Operation) {
        let answer = self.answer(operation);
        self.drain();
        self.line.push(Input::Answer(answer));
    }
}

impl std::fmt::Debug for ReferenceTransmitter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ReferenceTransmitter").field(&self.spt).finish()
    }
}
