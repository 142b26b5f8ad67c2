//! An RCT acknowledges only what is safe, and forwards all of it, across restarts.

#![no_main]

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use arbitrary::Arbitrary;
use fats_fuzz::{Pause, START, account, frame, origin, rng, script};
use fats_proto::Now;
use fats_proto::link::{Path, dc09};
use fats_proto::role::rct::*;
use fats_proto::role::{AckMode, Category};
use fats_proto::wire::dc09::Frame;

#[derive(Debug, Arbitrary)]
enum Operation<'a> {
    Message {
        number: u8,
        on_backup: bool,
        as_stream: bool,
    },
    Poll {
        on_backup: bool,
    },
    /// A frame from an account that is not known, or noise.
    Stranger(&'a [u8]),
    Store(u8),
    Forward(u8),
    CentreLost,
    Wait(Pause),
    Restart,
}

type Store = BTreeMap<u64, (Record, Fate)>;

fn start(now: Now, mode: AckMode, store: &Store) -> Rct {
    let mut config = RctConfig::default();
    (config.mode, config.has_centre) = (mode, true);
    let mut rct = Rct::new(now, config, rng(1)).unwrap();
    let site = Site::new(SiteLink::Dc09(account(), dc09::AccountConfig::new(None)));
    rct.insert_site(now, site.supervised(Category::CUSTOM, true)).unwrap();
    store.values().for_each(|(record, fate)| rct.restore(now, record.clone(), *fate));
    rct.start(now, store.keys().last().copied().unwrap_or(0));
    rct
}

fn sequence(record: &Record) -> Option<u16> {
    if let Body::Message(message) = &record.body { Some(message.sequence) } else { None }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((passes_through, operations)) = script::<bool, Operation<'_>>(data) else { return };
    let (mode, mut store) = (AckMode::ALL[usize::from(passes_through)], Store::new());
    let (mut now, mut rct) = (START, start(START, mode, &store));
    let (mut acknowledged, mut at_centre) = (BTreeSet::new(), BTreeSet::new());
    let from = |on_backup| origin(Path::ALL[usize::from(on_backup)]);
    for operation in operations {
        match operation {
            Operation::Message { number, on_backup, as_stream } => {
                let (code, number) = (["FA", "FT"][usize::from(number % 2)], number % 32 + 1);
                let body = format!("\"SIA-DCS\"{number:04}L0#1234[#1234|N{code}{number}]");
                let bytes = frame(body.as_bytes());
                match as_stream {
                    true => {
                        bytes.chunks(9).for_each(|b| rct.handle_stream(now, from(on_backup), b))
                    }
                    false => rct.handle_datagram(now, from(on_backup), &bytes),
                }
            }
            Operation::Poll { on_backup } => {
                rct.handle_datagram(now, from(on_backup), &frame(b"\"NULL\"0000L0#1234[]"))
            }
            Operation::Stranger(rest) => {
                let before = rct.counters().heard;
                let body = [b"\"SIA-DCS\"0000L0#9999[", rest].concat();
                rct.handle_datagram(now, from(false), &frame(&body));
                assert!(rct.counters().heard == before || rest.contains(&b'\n'));
            }
            Operation::Store(count) => {
                for _ in 0..=count % 8 {
                    let Some(write) = rct.poll_store() else { break };
                    if let Change::Record(record) = &write.change {
                        let fate = if record.for_centre { Fate::Waiting } else { Fate::Done };
                        assert!(store.insert(record.id, ((**record).clone(), fate)).is_none());
                    } else if let Change::Settled(id, fate, _) = write.change {
                        store.get_mut(&id).unwrap().1 = fate;
                    }
                    rct.handle_stored(now, write.id);
                }
            }
            Operation::Forward(choice) => {
                let answers = [Answer::Acknowledge, Answer::Refuse, Answer::Ignore];
                if let Some(record) = rct.poll_forward(now)
                    && let Some(&answer) = answers.get(usize::from(choice % 4))
                {
                    at_centre.extend(sequence(&record).filter(|_| answer == Answer::Acknowledge));
                    rct.handle_answer(now, record.id, answer);
                }
            }
            Operation::CentreLost => rct.handle_centre_lost(),
            Operation::Wait(pause) => {
                now = now + Duration::from(pause);
                rct.handle_timeout(now);
                assert!(rct.poll_timeout().is_none_or(|at| at > now.instant), "it would spin");
            }
            Operation::Restart => rct = start(now, mode, &store),
        }
        while let Some((_, reply)) = rct.poll_transmit() {
            let header = *Frame::parse(reply).unwrap().header();
            let number = header.sequence().value();
            if header.token_name() == "ACK" && number != 0 {
                assert!(store.values().any(|(record, _)| sequence(record) == Some(number)));
                assert!(!passes_through || at_centre.contains(&number));
                acknowledged.insert(number);
            }
        }
    }
    rct.handle_centre_lost();
    while let Some(record) = rct.poll_forward(now) {
        at_centre.extend(sequence(&record));
        rct.handle_answer(now, record.id, Answer::Acknowledge);
    }
    assert!(acknowledged.is_subset(&at_centre), "an acknowledged message was lost");
});
