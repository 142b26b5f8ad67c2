//! A simulated site: its panel, its transmitter and that one's flash.

use std::collections::{BTreeMap, VecDeque};

use fats_proto::event::{Class, CodeTable, Payload};
use fats_proto::link::{LinkEvent, Path};
use fats_proto::role::spt::{
    Indications, Lamp, Recovery, Route, Slot, Spt, SptConfig, SptEvent, Write,
};
use fats_proto::{Instant, Now};
use rand::{RngExt, SeedableRng};

use super::hardware::Hardware;
use super::network::{Flight, Way};
use super::{Happening, Simulation};
use crate::{Action, Node, Random};

/// A product's own logic in the place of a site's panel.
pub trait Panel {
    /// Runs when it is attached, and then whenever the time that it returned has come.
    fn step(&mut self, port: &mut PanelPort<'_>) -> Option<Instant>;
}

/// A [`Panel`]'s view of its transmitter.
pub struct PanelPort<'a> {
    simulation: &'a mut Simulation,
    site: usize,
}

impl PanelPort<'_> {
    /// The true time since the start.
    pub fn now(&self) -> Instant {
        self.simulation.time
    }

    /// Reports something, under the observer's eye. It is offered until the transmitter takes it.
    pub fn report(&mut self, payload: Payload) {
        self.simulation.raise(self.site, payload);
    }

    /// The transmitter's lamps, unless it has no power.
    pub fn indications(&self) -> Option<Indications> {
        self.simulation.sites[self.site].hardware.machine.as_ref().map(Spt::indications)
    }
}

impl std::fmt::Debug for PanelPort<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "PanelPort(site {})", self.site)
    }
}

pub(crate) struct Site {
    pub(super) hardware: Hardware<Spt, Write>,
    pub(super) config: SptConfig,
    flash: BTreeMap<Slot, Vec<u8>>,
    /// What the panel has yet to get rid of, with the observer's number for it.
    pub(super) unoffered: VecDeque<(usize, Payload)>,
    pub(super) panel: Option<Box<dyn Panel + Send>>,
}

impl Site {
    pub(super) fn new(config: SptConfig) -> Self {
        Self {
            hardware: Hardware::new(),
            config,
            flash: BTreeMap::new(),
            unoffered: VecDeque::new(),
            panel: None,
        }
    }

    fn write(&mut self, write: &Write) {
        match write.bytes() {
            Some(bytes) => self.flash.insert(write.slot(), bytes.into()),
            None => self.flash.remove(&write.slot()),
        };
    }
}

impl Simulation {
    /// Calls a site's transmitter, unless it has no power. The observer does not follow messages that
    /// are reported this way.
    pub fn with_spt<T>(&mut self, site: usize, call: impl FnOnce(&mut Spt, Now) -> T) -> Option<T> {
        let (spt, now) = self.sites.get_mut(site)?.hardware.running(self.time)?;
        let result = call(spt, now);
        self.drain_site(site, None);
        Some(result)
    }

    pub(super) fn raise(&mut self, site: usize, payload: Payload) {
        let number = self.observer.raised(self.time, site, &payload);
        self.note(Node::Spt(site), "raised", || describe(&payload));
        self.sites[site].unoffered.push_back((number, payload));
        self.drain_site(site, None);
    }

    pub(super) fn step_panel(&mut self, site: usize) {
        let Some(mut panel) = self.sites[site].panel.take() else { return };
        let next = panel.step(&mut PanelPort { simulation: self, site });
        self.sites[site].panel = Some(panel);
        if let Some(next) = next {
            self.schedule_at(
                next.max(self.time + std::time::Duration::from_millis(1)),
                Happening::Panel(site),
            );
        }
    }

    pub(super) fn boot_site(&mut self, site: usize) {
        let (node, mut recovery) = (&mut self.sites[site], Recovery::new());
        let loaded = node.flash.iter().try_for_each(|(slot, bytes)| recovery.load(*slot, bytes));
        let (now, random) = (node.hardware.boot(self.time), Random::from_rng(&mut self.random));
        node.hardware.machine =
            loaded.ok().and_then(|()| Spt::new(now, node.config.clone(), recovery, random).ok());
        for (&path, receiver) in Path::ALL
            .iter()
            .flat_map(|path| (0..self.receivers.len()).map(move |receiver| (path, receiver)))
            .collect::<Vec<_>>()
        {
            self.new_port(Way { site, path, receiver });
        }
        self.drain_site(site, None);
    }

    pub(super) fn kill_site(&mut self, site: usize) {
        let node = &mut self.sites[site];
        let (written, torn) = node.hardware.lose_power(&mut self.random);
        written.iter().for_each(|write| node.write(write));
        self.observer
            .forget_unaccepted(site)
            .into_iter()
            .rev()
            .for_each(|again| node.unoffered.push_front(again));
        if let Some(write) = torn.filter(|_| self.random.random_bool(0.5)) {
            let mut bytes = write
                .bytes()
                .map(Vec::from)
                .or(node.flash.remove(&write.slot()))
                .unwrap_or_default();
            bytes.truncate(self.random.random_range(0..bytes.len().max(1) as u32) as usize);
            node.flash.insert(write.slot(), bytes);
        }
    }

    pub(super) fn reset_site(&mut self, site: usize) {
        let is_at_rest = |spt: &Spt| spt.queue_len() == 0 && spt.indications().fault == Lamp::Off;
        if self.sites[site].hardware.machine.as_ref().is_some_and(is_at_rest) {
            self.note(Node::Spt(site), "changed", || "reset".into());
            self.act(Action::Power { node: Node::Spt(site), on: false });
            self.sites[site].flash.clear();
            self.act(Action::Power { node: Node::Spt(site), on: true });
        }
    }

    pub(super) fn commit_site(&mut self, site: usize) {
        let node = &mut self.sites[site];
        let writes = node.hardware.end_commit();
        writes.iter().for_each(|write| node.write(write));
        if let (Some(last), Some((spt, now))) = (writes.last(), node.hardware.running(self.time)) {
            spt.handle_stored(now, last.id());
        }
    }

    pub(super) fn site_receives(&mut self, flight: &Flight) {
        let Way { site, path, receiver } = flight.way;
        if let Some((spt, now)) = self.sites[site].hardware.running(self.time) {
            spt.handle_input(now, Route { path, receiver }, &flight.bytes);
            self.drain_site(site, Some(flight));
        }
    }

    /// `cause` is the packet that the transmitter has just been given.
    pub(super) fn drain_site(&mut self, site: usize, cause: Option<&Flight>) {
        self.offer(site);
        while let Some((spt, now)) = self.sites[site].hardware.running(self.time) {
            if let Some(event) = spt.poll_event() {
                self.handle_site_event(site, event, cause);
            } else if let Some((Route { path, receiver }, transmit)) = spt.poll_transmit(now) {
                self.send_to_receiver(
                    Way { site, path, receiver },
                    transmit.bytes,
                    transmit.reconnect,
                );
            } else if let Some(write) = spt.poll_store() {
                self.sites[site].hardware.unwritten.push(write);
            } else {
                let deadline = spt.poll_timeout();
                return self.arm(Node::Spt(site), Some(deadline));
            }
        }
    }

    /// Fire passes what was refused, and otherwise the panel keeps its order.
    fn offer(&mut self, site: usize) {
        let Site { hardware, unoffered, config, .. } = &mut self.sites[site];
        let Some((spt, now)) = hardware.running(self.time) else { return };
        let mut is_refused = [false; 2];
        unoffered.retain(|(number, payload)| {
            let is_fire = payload.class(&CodeTable::new()) == Class::Fire;
            if !is_refused[usize::from(is_fire)] {
                let has_room = spt.queue_len() < config.queue_capacity.into();
                match spt.report(now, payload.clone()) {
                    Ok(serial) => self.observer.taken(*number, serial),
                    Err(_) if is_fire && has_room => self.observer.fire_refused(self.time, site),
                    Err(_) => is_refused[usize::from(is_fire)] = true,
                }
            }
            is_refused[usize::from(is_fire)]
        });
    }

    fn handle_site_event(&mut self, site: usize, event: SptEvent, cause: Option<&Flight>) {
        let (node, time) = (Node::Spt(site), self.time);
        match event {
            SptEvent::Accepted(serial) => {
                let queued = self.sites[site]
                    .flash
                    .iter()
                    .filter(|(slot, _)| slot.is_queue())
                    .map(|(_, bytes)| bytes.as_slice());
                // An acknowledgement from a receiver makes it safe too, and is checked by itself.
                self.observer.accepted(time, site, serial, cause.is_none().then_some(queued));
            }
            SptEvent::Delivered { serial, route, .. } => {
                self.observer.acknowledged(time, site, serial, cause);
                self.note(node, "acknowledged", || {
                    format!(
                        "message {serial}, by {} on the {} path",
                        Node::Rct(route.receiver),
                        route.path
                    )
                });
            }
            SptEvent::Condition(condition, active) => {
                self.note(node, if active { "failed" } else { "restored" }, || {
                    condition.to_string()
                });
            }
            SptEvent::Link(_, LinkEvent::Connected(_)) => {
                cause.into_iter().for_each(|flight| self.observer.connected(flight))
            }
            SptEvent::Link(_, LinkEvent::SetTime(utc)) => {
                let hardware = &mut self.sites[site].hardware;
                hardware.adjust_clock(time, utc.millis_since(hardware.now(time).utc), None);
            }
            SptEvent::ReadBack(slot) => {
                let bytes = self.sites[site].flash.get(&slot).cloned().unwrap_or_default();
                self.sites[site]
                    .hardware
                    .running(time)
                    .into_iter()
                    .for_each(|(spt, now)| spt.handle_read_back(now, &bytes));
            }
            _ => {}
        }
    }
}

pub(super) fn describe(payload: &Payload) -> String {
    let events = fats_proto::inspect::EventView::of(payload, &CodeTable::new());
    events.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
}
