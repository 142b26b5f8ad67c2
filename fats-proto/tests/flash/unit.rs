//! An SPT on a chip, wired to a TS 50136-9 receiver.

use std::time::Duration;

use embassy_futures::block_on;
use fats_proto::event::Payload;
use fats_proto::flash::FlashStore;
use fats_proto::link::Origin;
use fats_proto::link::ts50136::{Credentials, Enrolment, TransmitterConfig};
use fats_proto::role::Category;
use fats_proto::role::access::{Access, Device, Level, Session};
use fats_proto::role::rct::{Body, Change, Rct, RctConfig, Site, SiteLink};
use fats_proto::role::spt::{LogReport, Receiver, Route, Spt, SptConfig, SptEvent};
use fats_proto::wire::ts50136::{DeviceId, Secret};
use fats_proto::{Instant, Key, Now, Utc};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;

use crate::chip::{Chip, PAGE_LEN};

pub(crate) const RECORD_PAGES: u32 = 4;

/// What the world outside the SPT knows, and a power cut does not take away.
#[derive(Debug, Clone)]
pub(crate) struct Outside {
    pub(crate) now: Now,
    secret: Secret,
    enrolment: Enrolment,
    /// The data of the messages that the SPT accepted.
    pub(crate) accepted: Vec<Vec<u8>>,
    /// The data of those that the receiver stored.
    pub(crate) received: Vec<Vec<u8>>,
    pub(crate) site_data: Option<Vec<u8>>,
}

impl Outside {
    pub(crate) fn new() -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let (enrolment, secret) =
            Enrolment::issue("1234".parse().unwrap(), DeviceId([1; 16]), &mut rng);
        let now = Now::new(Instant::ZERO, Utc::from_unix_seconds(1_781_524_800));
        Self { now, secret, enrolment, accepted: vec![], received: vec![], site_data: None }
    }

    fn spt_config(&self, rng: &mut ChaCha8Rng) -> SptConfig {
        let link = TransmitterConfig::new(self.enrolment.account(), DeviceId([2; 16]));
        let receiver = Receiver::Ts50136(link, Credentials::Secret(self.secret.clone()));
        let log_key = Key::from_bytes(&[3; 16]).unwrap();
        let mut config = SptConfig::new(Category::CUSTOM, vec![receiver], log_key);
        config.has_backup = false;
        config.access = Access::new(Device::Spt, 1, Duration::from_secs(600));
        config.access.set_user("fitter", Level::Three, "fitter's key", rng).unwrap();
        config.access.set_user("owner", Level::Two, "owner's key", rng).unwrap();
        config
    }
}

pub(crate) struct Unit {
    pub(crate) spt: Spt,
    pub(crate) chip: Chip,
    pub(crate) outside: Outside,
    pub(crate) is_online: bool,
    /// For each step of the chip, the world as it was when the step began.
    pub(crate) history: Vec<Outside>,
    pub(crate) events: Vec<SptEvent>,
    store: FlashStore<Chip>,
    rct: Rct,
}

impl Unit {
    pub(crate) fn start(chip: Chip, mut outside: Outside) -> Self {
        outside.now = outside.now + Duration::from_secs(1);
        let (now, split, end) = (outside.now, RECORD_PAGES * PAGE_LEN, chip.image().len() as u32);
        let mut rng = ChaCha8Rng::seed_from_u64(now.instant.as_millis());
        let mut store = FlashStore::new(chip.clone(), 0..split, split..end).unwrap();
        let (config, recovery) = (outside.spt_config(&mut rng), block_on(store.recover()).unwrap());
        let mut rct = Rct::new(now, RctConfig::default(), ChaCha8Rng::from_rng(&mut rng)).unwrap();
        rct.insert_site(now, Site::new(SiteLink::Ts50136(outside.enrolment.clone()))).unwrap();
        let spt = Spt::new(now, config, recovery, rng).unwrap();
        let (history, events) = Default::default();
        Self { spt, chip, outside, is_online: true, history, events, store, rct }
    }

    /// Runs both ends until neither has anything left to do.
    pub(crate) fn settle(&mut self) {
        let now = self.outside.now;
        loop {
            while let Some(event) = self.spt.poll_event() {
                if let SptEvent::ReadBack(slot) = event {
                    let bytes = block_on(self.store.read(slot)).unwrap();
                    self.spt.handle_read_back(now, bytes.unwrap_or_default());
                }
                self.events.push(event);
            }
            if self.write() {
                continue;
            }
            let Some((route, transmit)) = self.spt.poll_transmit(now) else { return };
            if self.is_online {
                self.exchange(route, &transmit.bytes);
            }
        }
    }

    fn write(&mut self) -> bool {
        let Some(write) = self.spt.poll_store() else { return false };
        block_on(self.store.apply(&write)).or_else(|_| block_on(self.store.apply(&write))).unwrap();
        self.history.resize(self.chip.step_count(), self.outside.clone());
        self.spt.handle_stored(self.outside.now, write.id());
        true
    }

    /// Goes online and empties the queue. The chip is left as it is, which saves much time.
    pub(crate) fn deliver_without_storing(&mut self) {
        for _ in 0..100 {
            while let Some((route, transmit)) = self.spt.poll_transmit(self.outside.now) {
                self.exchange(route, &transmit.bytes);
                while let Some(write) = self.spt.poll_store() {
                    self.spt.handle_stored(self.outside.now, write.id());
                }
            }
            if self.spt.queue_len() == 0 {
                return;
            }
            self.outside.now = self.outside.now.advanced_to(self.spt.poll_timeout());
            self.spt.handle_timeout(self.outside.now);
        }
    }

    fn exchange(&mut self, route: Route, bytes: &[u8]) {
        let now = self.outside.now;
        let origin = Origin::new(0, route.path, "192.0.2.7:4000".parse().unwrap());
        self.rct.handle_datagram(now, origin, bytes);
        while let Some(write) = self.rct.poll_store() {
            match write.change {
                Change::Enrolment(enrolment) => self.outside.enrolment = enrolment,
                Change::Record(record) => {
                    if let Body::Message(message) = &record.body {
                        self.outside.received.push(message.payload.data().into());
                    }
                }
                _ => {}
            }
            self.rct.handle_stored(now, write.id);
        }
        while let Some((_, reply)) = self.rct.poll_transmit() {
            self.spt.handle_input(now, route, reply);
        }
    }

    pub(crate) fn run_for(&mut self, seconds: u64) {
        let end = self.outside.now.instant + Duration::from_secs(seconds);
        while self.outside.now.instant < end {
            self.settle();
            self.outside.now = self.outside.now.advanced_to(self.spt.poll_timeout().min(end));
            self.spt.handle_timeout(self.outside.now);
        }
        self.settle();
    }

    /// Reports a fire, and notes it as accepted right after the write that makes it so.
    pub(crate) fn fire(&mut self, zone: usize) {
        self.settle();
        let data = format!("Nri1/FA{zone:03}");
        let serial = self.spt.report(self.outside.now, Payload::dc03(&data).unwrap()).unwrap();
        while !std::iter::from_fn(|| self.spt.poll_event()).any(|e| e == SptEvent::Accepted(serial))
        {
            assert!(self.write(), "nothing is left to write, but the alarm is not accepted");
        }
        self.outside.accepted.push(data.into());
        self.settle();
    }

    fn fitter(&mut self) -> Session {
        let now = self.outside.now;
        let mut owner = self.spt.login(now, "owner", "owner's key").unwrap();
        self.spt
            .authorise(now, &mut owner, Level::Three, now.utc + Duration::from_secs(60))
            .unwrap();
        self.spt.login(now, "fitter", "fitter's key").unwrap()
    }

    pub(crate) fn set_site_data(&mut self, bytes: &[u8]) {
        let mut session = self.fitter();
        self.spt.set_site_data(self.outside.now, &mut session, bytes).unwrap();
        self.settle();
        self.outside.site_data = Some(bytes.into());
    }

    pub(crate) fn log(&mut self) -> LogReport {
        let mut session = self.fitter();
        self.settle();
        let slots = block_on(self.store.log()).unwrap();
        self.spt.read_log(self.outside.now, &mut session, slots).unwrap()
    }
}
