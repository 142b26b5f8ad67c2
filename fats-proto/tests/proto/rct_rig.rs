//! One RCT with its store, and the plain DC-09 site 1234.

use fats_proto::Now;
use fats_proto::link::{Path, dc09};
use fats_proto::role::Category;
use fats_proto::role::rct::*;

use crate::support::*;

pub(crate) const POLL: &str = "\"NULL\"0000L0#1234[]";

pub(crate) struct Rig {
    pub(crate) now: Now,
    pub(crate) rct: Rct,
    pub(crate) records: Vec<(Record, Fate)>,
}

pub(crate) fn message(number: u16, data: &str) -> String {
    format!("\"SIA-DCS\"{number:04}L0#1234[#1234|{data}]")
}

pub(crate) fn site(name: &str) -> Site {
    Site::new(SiteLink::Dc09(account(name), dc09::AccountConfig::new(None)))
}

/// A record in a word or two.
pub(crate) fn summary(record: &Record) -> String {
    match &record.body {
        Body::Message(message) => text(message.payload.data()),
        Body::Supervision(change) => change.scope.map_or("online".into(), |scope| {
            format!("{scope} {}", if change.failed { "down" } else { "up" })
        }),
        Body::System(system) if system.fault => format!("{} fault", system.kind),
        Body::System(system) => system.kind.to_string(),
        _ => unreachable!(),
    }
}

impl Rig {
    pub(crate) fn new(adjust: impl FnOnce(&mut RctConfig)) -> Self {
        let mut config = RctConfig::default();
        adjust(&mut config);
        let mut rct = Rct::new(START, config, rng(3)).unwrap();
        rct.insert_site(START, site("1234")).unwrap();
        Self { now: START, rct, records: Vec::new() }
    }

    /// With DP4's times, and both paths heard at the start.
    pub(crate) fn supervised(adjust: impl FnOnce(&mut RctConfig)) -> Self {
        let mut rig = Self::new(adjust);
        rig.supervise();
        Path::ALL.iter().for_each(|&path| rig.poll(path));
        rig
    }

    fn supervise(&mut self) {
        self.rct.insert_site(self.now, site("1234").supervised(Category::CUSTOM, true)).unwrap();
    }

    pub(crate) fn restart(&mut self) {
        let was_supervised = self.rct.counters().sites > 0;
        self.rct = Rct::new(self.now, self.rct.config().clone(), rng(4)).unwrap();
        self.rct.insert_site(self.now, site("1234")).unwrap();
        if was_supervised {
            self.supervise();
        }
        for (record, fate) in self.records.clone() {
            self.rct.restore(self.now, record, fate);
        }
        self.rct.start(self.now, self.records.len() as u64);
        self.store();
    }

    pub(crate) fn send(&mut self, body: &str) {
        self.rct.handle_datagram(self.now, origin(Path::Primary), &frame(body));
    }

    pub(crate) fn poll(&mut self, path: Path) {
        self.rct.handle_datagram(self.now, origin(path), &frame(POLL));
        self.store();
    }

    pub(crate) fn store(&mut self) {
        while let Some(write) = self.rct.poll_store() {
            match write.change {
                Change::Record(record) => {
                    let fate = if record.for_centre { Fate::Waiting } else { Fate::Done };
                    self.records.push(((*record).clone(), fate));
                }
                Change::Settled(id, fate, _) => self.records[id as usize - 1].1 = fate,
                _ => {}
            }
            self.rct.handle_stored(self.now, write.id);
        }
    }

    pub(crate) fn wait(&mut self, seconds: u64) {
        let end = self.now + secs(seconds);
        while let Some(due) = self.rct.poll_timeout().filter(|&due| due <= end.instant) {
            self.now = self.now.advanced_to(due.max(self.now.instant));
            self.rct.handle_timeout(self.now);
            self.store();
        }
        self.now = end;
    }

    /// Waits, while one path is polled every 30 s and the centre stays alive.
    pub(crate) fn wait_polling(&mut self, seconds: u64, path: Path) {
        for _ in 0..seconds / 30 {
            self.wait(30);
            self.poll(path);
            self.rct.handle_centre_alive(self.now);
        }
    }

    /// The token and the number of each reply.
    pub(crate) fn replies(&mut self) -> Vec<String> {
        std::iter::from_fn(|| Some(body(self.rct.poll_transmit()?.1)[..9].replace('"', "")))
            .collect()
    }

    /// What the centre gets if it acknowledges everything.
    pub(crate) fn forward(&mut self) -> Vec<String> {
        let next = || {
            let record = self.rct.poll_forward(self.now)?;
            self.rct.handle_answer(self.now, record.id, Answer::Acknowledge);
            self.store();
            Some(summary(&record))
        };
        std::iter::from_fn(next).collect()
    }

    pub(crate) fn log(&self) -> Vec<String> {
        self.records.iter().map(|(record, _)| summary(record)).collect()
    }
}
