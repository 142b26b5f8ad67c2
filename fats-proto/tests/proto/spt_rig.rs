//! One SPT with its flash, and receivers that answer plain DC-09 from a script.

use std::collections::BTreeMap;
use std::time::Duration;

use fats_proto::Now;
use fats_proto::event::{Condition, Payload};
use fats_proto::link::{Path, dc09};
use fats_proto::role::Category;
use fats_proto::role::access::{Device, Level, Session};
use fats_proto::role::spt::*;

use crate::support::*;

/// Gives the token that answers a frame's body on a route, if any does.
pub(crate) type Script = fn(Route, &str) -> Option<&'static str>;

pub(crate) const HEALTHY: Script = |_, _| Some("ACK");
pub(crate) const SILENT: Script = |_, _| None;
pub(crate) const PRIMARY_CUT: Script = |route, _| (route.path == Path::Backup).then_some("ACK");

pub(crate) struct Rig {
    pub(crate) now: Now,
    pub(crate) spt: Spt,
    pub(crate) script: Script,
    pub(crate) flash: BTreeMap<Slot, Vec<u8>>,
    /// The flash takes writes until there have been this many.
    pub(crate) write_limit: usize,
    pub(crate) writes: usize,
    /// Each frame's millisecond, route and body.
    pub(crate) sent: Vec<(u64, Route, String)>,
    /// The data of each message that a receiver acknowledged.
    pub(crate) received: Vec<String>,
    pub(crate) events: Vec<(u64, SptEvent)>,
    config: SptConfig,
}

impl Rig {
    /// DP4's times, with two paths to one receiver.
    pub(crate) fn new(adjust: impl FnOnce(&mut SptConfig)) -> Self {
        let receiver = Receiver::Dc09(dc09::TransmitterConfig::new(account("1234")));
        let mut config = SptConfig::new(Category::CUSTOM, vec![receiver], counting_key(32));
        config.access = crate::access::users(Device::Spt);
        adjust(&mut config);
        let spt = Spt::new(START, config.clone(), Recovery::new(), rng(1)).unwrap();
        let (flash, writes, sent, received, events) = Default::default();
        let (now, script, write_limit) = (START, HEALTHY, usize::MAX);
        let mut rig =
            Self { now, spt, script, flash, write_limit, writes, sent, received, events, config };
        rig.drain();
        rig
    }

    pub(crate) fn restart(&mut self) {
        let mut recovery = Recovery::new();
        self.flash.iter().for_each(|(&slot, bytes)| recovery.load(slot, bytes).unwrap());
        self.spt = Spt::new(self.now, self.config.clone(), recovery, rng(2)).unwrap();
        self.write_limit = usize::MAX;
        self.drain();
    }

    pub(crate) fn drain(&mut self) {
        let millis = self.now.instant.as_millis();
        loop {
            if self.writes < self.write_limit
                && let Some(write) = self.spt.poll_store()
            {
                self.writes += 1;
                match write.bytes() {
                    Some(bytes) => self.flash.insert(write.slot(), bytes.into()),
                    None => self.flash.remove(&write.slot()),
                };
                self.spt.handle_stored(self.now, write.id());
            } else if let Some((route, transmit)) = self.spt.poll_transmit(self.now) {
                let body = body(&transmit.bytes);
                self.answer(route, &body);
                self.sent.push((millis, route, body));
            } else if let Some(event) = self.spt.poll_event() {
                self.events.push((millis, event));
            } else {
                return;
            }
        }
    }

    fn answer(&mut self, route: Route, body: &str) {
        let Some(token) = (self.script)(route, body) else { return };
        let (header, rest) = body.split_once('[').unwrap();
        if let Some((_, data)) = rest.split(']').next().unwrap().split_once('|') {
            self.received.extend((token == "ACK").then(|| data.into()));
        }
        let echo = header.rsplit('"').next().unwrap();
        self.spt.handle_input(self.now, route, &frame(format!("\"{token}\"{echo}[]")));
    }

    pub(crate) fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        self.drain();
        while self.spt.poll_timeout() <= end.instant {
            self.now = self.now.advanced_to(self.spt.poll_timeout().max(self.now.instant));
            self.spt.handle_timeout(self.now);
            self.drain();
            assert!(self.spt.poll_timeout() > self.now.instant, "the caller would spin");
        }
        self.now = end;
    }

    pub(crate) fn report(&mut self, data: &str) -> Result<u32, Refusal> {
        let outcome = self.spt.report(self.now, Payload::dc03(data).unwrap());
        self.drain();
        outcome.map_err(|refused| refused.reason)
    }

    /// The millisecond at which this event first came.
    pub(crate) fn when(&self, event: SptEvent) -> Option<u64> {
        self.events.iter().find(|(_, other)| *other == event).map(|&(millis, _)| millis)
    }

    pub(crate) fn when_failed(&self, condition: Condition) -> Option<u64> {
        self.when(SptEvent::Condition(condition, true))
    }

    /// When, and on which route, frames with this text were sent.
    pub(crate) fn tries(&self, text: &str) -> Vec<(u64, Path, usize)> {
        let matching = self.sent.iter().filter(|(.., body)| body.contains(text));
        matching.map(|(millis, route, _)| (*millis, route.path, route.receiver)).collect()
    }

    /// Logs in at each level from 2 up to this one.
    pub(crate) fn login(&mut self, level: Level) -> Session {
        let mut session = self.spt.login(self.now, "l2", "secret-l2").unwrap();
        for &next in &Level::ALL[2..=level as usize] {
            self.spt.authorise(self.now, &mut session, next, self.now.utc + secs(600)).unwrap();
            let (name, key) = (format!("l{next}"), format!("secret-l{next}"));
            session = self.spt.login(self.now, &name, &key).unwrap();
        }
        session
    }

    pub(crate) fn log(&mut self) -> LogReport {
        let mut session = self.login(Level::Two);
        self.drain();
        self.spt.read_log(self.now, &mut session, self.flash.clone()).unwrap()
    }
}
