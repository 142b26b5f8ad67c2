//! An SPT loses nothing that it accepted, whatever its network, storage and power do.

#![no_main]

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use arbitrary::Arbitrary;
use fats_fuzz::{Meddling, Pause, START, account, key, origin, rng, script};
use fats_proto::Now;
use fats_proto::event::Payload;
use fats_proto::link::dc09;
use fats_proto::role::rct::{Body, Change, Rct, RctConfig, Site, SiteLink};
use fats_proto::role::spt::*;
use fats_proto::role::{AckMode, Category};

#[derive(Debug, Arbitrary)]
enum Operation {
    Report { is_fire: bool },
    Write(u8),
    Deliver(u8),
    Meddle(Meddling),
    Wait(Pause),
    Power(bool, bool),
    Restart { tears_a_write: bool },
}

struct Run {
    now: Now,
    spt: Spt,
    rct: Rct,
    flash: BTreeMap<Slot, Vec<u8>>,
    wire: VecDeque<(Route, Vec<u8>)>,
    reported: BTreeMap<u32, Vec<u8>>,
    accepted: BTreeSet<Vec<u8>>,
    received: BTreeSet<Vec<u8>>,
}

impl Run {
    fn write(&mut self) {
        let Some(write) = self.spt.poll_store() else { return };
        match write.bytes() {
            Some(bytes) => self.flash.insert(write.slot(), bytes.into()),
            None => self.flash.remove(&write.slot()),
        };
        self.spt.handle_stored(self.now, write.id());
    }

    fn deliver(&mut self) {
        let Some((route, bytes)) = self.wire.pop_front() else { return };
        self.rct.handle_datagram(self.now, origin(route.path), &bytes);
        while let Some(write) = self.rct.poll_store() {
            if let Change::Record(record) = &write.change
                && let Body::Message(message) = &record.body
            {
                self.received.insert(message.payload.data().into());
            }
            self.rct.handle_stored(self.now, write.id);
        }
        while let Some((_, reply)) = self.rct.poll_transmit() {
            self.spt.handle_input(self.now, route, reply);
        }
        self.drain();
    }

    fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        self.spt.handle_timeout(self.now);
        self.drain();
    }

    fn drain(&mut self) {
        while let Some((route, transmit)) = self.spt.poll_transmit(self.now) {
            self.wire.push_back((route, transmit.bytes));
        }
        let passes_through = self.spt.config().panel_ack == AckMode::PassThrough;
        while let Some(event) = self.spt.poll_event() {
            match event {
                SptEvent::Accepted(serial) => {
                    self.accepted.insert(self.reported[&serial].clone());
                }
                SptEvent::AcknowledgePanel(serial) if passes_through => {
                    let data = self.reported.get(&serial);
                    assert!(data.is_none_or(|data| self.received.contains(data)));
                }
                _ => {}
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((choices, operations)) = script::<[bool; 2], Operation>(data) else { return };
    let [routing, mode] = choices.map(usize::from);
    let link = dc09::TransmitterConfig::new(account()).with_key(key());
    let mut config = SptConfig::new(Category::CUSTOM, vec![Receiver::Dc09(link)], key());
    (config.routing, config.panel_ack) = (Routing::ALL[routing], AckMode::ALL[mode]);
    config.queue_capacity = 8;
    let mut rct = Rct::new(START, RctConfig::default(), rng(0)).unwrap();
    let site = SiteLink::Dc09(account(), dc09::AccountConfig::new(Some(key())));
    rct.insert_site(START, Site::new(site)).unwrap();
    let spt = Spt::new(START, config.clone(), Recovery::new(), rng(0)).unwrap();
    let (flash, wire, reported, accepted, received) = Default::default();
    let mut run = Run { now: START, spt, rct, flash, wire, reported, accepted, received };
    (0..2).for_each(|_| run.write());

    for (step, operation) in (1..).zip(operations) {
        match operation {
            Operation::Report { is_fire } => {
                let data = format!("NF{}{step}", if is_fire { 'A' } else { 'T' });
                if let Ok(serial) = run.spt.report(run.now, Payload::dc03(&data).unwrap()) {
                    run.reported.insert(serial, data.into());
                }
            }
            Operation::Write(count) => (0..=count % 8).for_each(|_| run.write()),
            Operation::Deliver(count) => (0..=count % 8).for_each(|_| run.deliver()),
            Operation::Meddle(meddling) => meddling.apply(&mut run.wire),
            Operation::Wait(pause) => run.wait(pause.into()),
            Operation::Power(mains, battery) => run.spt.handle_power(run.now, mains, battery),
            Operation::Restart { tears_a_write } => {
                if let Some(write) = run.spt.poll_store().filter(|_| tears_a_write) {
                    run.flash.insert(write.slot(), vec![0xFF; 9]);
                }
                let mut recovery = Recovery::new();
                run.flash.iter().for_each(|(&slot, bytes)| recovery.load(slot, bytes).unwrap());
                run.spt = Spt::new(run.now, config.clone(), recovery, rng(step)).unwrap();
                // The sockets go with the power.
                run.wire.clear();
            }
        }
        run.drain();
        assert!(run.spt.queue_len() <= 8);
    }
    for _ in 0..300 {
        if run.accepted.is_subset(&run.received) {
            return;
        }
        run.wait(Duration::from_secs(1));
        for _ in 0..16 {
            run.write();
            run.deliver();
        }
    }
    panic!("lost: {:?}", run.accepted.difference(&run.received));
});
