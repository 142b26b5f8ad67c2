//! A centre shows each message once, fire first, and acknowledges only what it has stored.

#![no_main]

use std::sync::LazyLock;
use std::time::Duration;

use arbitrary::Arbitrary;
use fats_fuzz::{Pause, START, account, frame, origin, rng, script};
use fats_proto::Now;
use fats_proto::link::{Path, dc09};
use fats_proto::role::Category;
use fats_proto::role::centre::*;
use fats_proto::role::rct::{self, Body, Rct, RctConfig, Record, Site, SiteLink};

#[derive(Debug, Arbitrary)]
enum Operation {
    Record { receiver: bool, which: u8 },
    Heartbeat(bool),
    Store,
    Accept(u8),
    Find(u8, u8),
    Wait(Pause),
    Restart,
}

/// What a real receiver makes of dated messages, a silence and a poll.
static RECORDS: LazyLock<Vec<Record>> = LazyLock::new(|| {
    let mut rct = Rct::new(START, RctConfig::default(), rng(1)).unwrap();
    let site = Site::new(SiteLink::Dc09(account(), dc09::AccountConfig::new(None)));
    rct.insert_site(START, site.supervised(Category::CUSTOM, true)).unwrap();
    for (n, code) in (1..).zip(["FA1", "FH1", "FA2", "FT3", "FJ3", "RP", "FA1"]) {
        let body = format!("\"SIA-DCS\"000{n}L0#1234[#1234|N{code}][H11:59:5{n},06-15-2026]");
        rct.handle_datagram(START, origin(Path::Primary), &frame(body.as_bytes()));
    }
    let [first, second] = [100, 200].map(|seconds| START + Duration::from_secs(seconds));
    rct.handle_timeout(first);
    rct.handle_timeout(second);
    rct.handle_datagram(second, origin(Path::Primary), &frame(b"\"NULL\"0000L0#1234[]"));
    let records = std::iter::from_fn(|| match rct.poll_store()?.change {
        rct::Change::Record(record) => Some((*record).clone()),
        _ => None,
    });
    records.collect()
});

fn start(now: Now, store: &[Entry]) -> Centre {
    let mut config = CentreConfig::new(2, Category::CUSTOM);
    config.capacity = 12;
    let mut centre = Centre::new(now, config).unwrap();
    store.iter().for_each(|entry| centre.restore(now, entry.clone()));
    centre.start(now);
    centre
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(((), operations)) = script::<(), Operation>(data) else { return };
    let (mut now, mut centre) = (START, start(START, &[]));
    let (mut store, mut shown) = (Vec::<Entry>::new(), Vec::new());
    for operation in operations {
        match operation {
            Operation::Record { receiver, which } => {
                let record = &RECORDS[usize::from(which) % RECORDS.len()];
                centre.handle_record(now, receiver.into(), record);
            }
            Operation::Heartbeat(receiver) => centre.handle_heartbeat(now, receiver.into()),
            Operation::Store => {
                while let Some((id, entry)) = centre.poll_store() {
                    store.push(entry);
                    centre.handle_stored(now, id);
                }
            }
            Operation::Accept(id) => {
                let id = u64::from(id % 32);
                let is_queued = centre.queue().any(|alert| alert.id == id);
                assert_eq!(centre.accept(now, id).is_ok(), is_queued);
            }
            Operation::Find(id, finding) => {
                let findings = [Finding::Reached, Finding::FalseAlarm, Finding::Fire];
                let id = u64::from(id % 32);
                let is_queued = centre.queue().any(|alert| alert.id == id);
                assert!(
                    centre.find(now, id, findings[usize::from(finding % 3)]).is_err() || !is_queued
                );
            }
            Operation::Wait(pause) => {
                now = now + Duration::from(pause);
                centre.handle_timeout(now);
                assert!(centre.poll_timeout().is_none_or(|at| at > now.instant), "it would spin");
            }
            Operation::Restart => centre = start(now, &store),
        }
        while let Some(event) = centre.poll_event() {
            if let CentreEvent::Alert(Alert { subject: Subject::Message { message, .. }, .. }) =
                event
            {
                assert!(!shown.contains(&message.sequence), "{message:?} is shown twice");
                shown.push(message.sequence);
            }
        }
        while let Some(acknowledged) = centre.poll_acknowledgement() {
            let mut stored = store.iter().filter_map(|entry| entry.record.as_ref());
            let (_, record) = stored.find(|(from, r)| (*from, r.id) == acknowledged).unwrap();
            if let Body::Message(message) = &record.body {
                assert!(shown.contains(&message.sequence), "{message:?} is never shown");
            }
        }
        assert!(centre.queue().is_sorted_by_key(|alert| (alert.class, alert.id)));
    }
});
