//! A simulated receiver and its store.

use fats_proto::role::rct::{
    Body, Change, Fate, Rct, RctConfig, RctEvent, Record, Site, SiteLink, Write,
};
use rand::SeedableRng;

use super::hardware::Hardware;
use super::network::{Flight, Way};
use super::{Happening, Simulation};
use crate::{Node, Random};

/// What survives a receiver's loss of power.
#[derive(Debug, Clone, Default)]
pub(crate) struct Disk {
    pub(crate) sites: Vec<Site>,
    pub(crate) log: Vec<(Record, Fate)>,
}

impl Disk {
    pub(crate) fn apply(&mut self, change: &Change) {
        match change {
            Change::Record(record) => self.log.push((
                (**record).clone(),
                if record.for_centre { Fate::Waiting } else { Fate::Done },
            )),
            Change::Settled(id, fate, _) => {
                self.log
                    .iter_mut()
                    .rev()
                    .filter(|(record, _)| record.id == *id)
                    .take(1)
                    .for_each(|entry| entry.1 = *fate);
            }
            Change::Enrolment(enrolment) => {
                let owners =
                    self.sites.iter_mut().filter(|site| site.account() == enrolment.account());
                owners.for_each(|site| site.link = SiteLink::Ts50136(enrolment.clone()));
            }
            _ => {}
        }
    }

    /// Starts a receiver from this disk.
    pub(crate) fn boot(
        &self,
        now: fats_proto::Now,
        config: &RctConfig,
        random: Random,
    ) -> Option<Rct> {
        let mut rct = Rct::new(now, config.clone(), random).ok()?;
        self.sites.iter().try_for_each(|site| rct.insert_site(now, site.clone()).map(drop)).ok()?;
        // Only each site's latest supervision record counts, so the older ones are left out.
        let mut seen = std::collections::HashSet::new();
        let is_needed = |(record, fate): &&(Record, Fate)| match record.body {
            Body::Supervision(change) => seen.insert(change.account) || *fate == Fate::Waiting,
            _ => true,
        };
        let needed: Vec<_> = self.log.iter().rev().filter(is_needed).collect();
        needed.into_iter().rev().for_each(|(record, fate)| rct.restore(now, record.clone(), *fate));
        rct.start(now, self.log.iter().map(|(record, _)| record.id).max().unwrap_or(0));
        Some(rct)
    }
}

pub(crate) struct Receiver {
    pub(super) hardware: Hardware<Rct, Write>,
    pub(super) config: RctConfig,
    pub(super) disk: Disk,
    pub(super) centre_link_is_cut: bool,
}

impl Simulation {
    pub(super) fn boot_receiver(&mut self, receiver: usize) {
        let node = &mut self.receivers[receiver];
        let now = node.hardware.boot(self.time);
        node.hardware.machine =
            node.disk.boot(now, &node.config, Random::from_rng(&mut self.random));
        let life = node.hardware.life;
        self.schedule_at(self.time, Happening::Heartbeat(receiver, life));
        self.drain_receiver(receiver, None);
    }

    pub(super) fn kill_receiver(&mut self, receiver: usize) {
        let (written, _) = self.receivers[receiver].hardware.lose_power(&mut self.random);
        self.store_at_receiver(receiver, &written);
    }

    pub(super) fn commit_receiver(&mut self, receiver: usize) {
        let writes = self.receivers[receiver].hardware.end_commit();
        self.store_at_receiver(receiver, &writes);
        if let (Some(last), Some((rct, now))) =
            (writes.last(), self.receivers[receiver].hardware.running(self.time))
        {
            rct.handle_stored(now, last.id);
        }
    }

    fn store_at_receiver(&mut self, receiver: usize, writes: &[Write]) {
        for Write { change, .. } in writes {
            self.receivers[receiver].disk.apply(change);
            if let Change::Record(record) = change {
                self.observer.stored_by_receiver(self.time, receiver, record);
            }
        }
    }

    pub(super) fn receiver_receives(&mut self, flight: &Flight) {
        let receiver = flight.way.receiver;
        let Some((rct, now)) = self.receivers[receiver].hardware.running(self.time) else { return };
        let (before, origin) = (rct.counters(), flight.way.origin(flight.port));
        if flight.is_stream {
            rct.handle_stream(now, origin, &flight.bytes);
        } else {
            rct.handle_datagram(now, origin, &flight.bytes);
            self.observer.datagram_handled(self.time, flight, rct.counters().heard > before.heard);
        }
        self.drain_receiver(receiver, Some(flight));
    }

    /// `cause` is the packet that the receiver has just been given.
    pub(super) fn drain_receiver(&mut self, receiver: usize, cause: Option<&Flight>) {
        let is_connected = self.centre_is_reachable(receiver);
        while let Some((rct, now)) = self.receivers[receiver].hardware.running(self.time) {
            if let Some((origin, bytes)) = rct.poll_transmit() {
                let bytes = bytes.to_vec();
                cause.inspect(|cause| self.observer.answered(self.time, cause));
                Way::of(origin, receiver)
                    .inspect(|&way| self.launch(way, true, origin.address.port(), bytes.clone()));
            } else if let Some(write) = rct.poll_store() {
                if let Change::Record(record) = &write.change {
                    self.observer.noticed_by_receiver(self.time, receiver, record, cause);
                }
                self.receivers[receiver].hardware.unwritten.push(write);
            } else if let Some(event) = rct.poll_event() {
                if let (RctEvent::Rejected { rejection, .. }, Some(cause)) = (event, cause) {
                    self.observer.rejected(self.time, cause, rejection.cause.word());
                }
            } else if let Some(record) = is_connected.then(|| rct.poll_forward(now)).flatten() {
                self.cross_centre_link(receiver, Some(record), 0);
            } else {
                let deadline = rct.poll_timeout();
                return self.arm(Node::Rct(receiver), deadline);
            }
        }
    }
}
