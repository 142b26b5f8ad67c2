//! Sur-Gard: no content breaks out of its line, and only an ACK confirms a record.

#![no_main]

use std::time::Duration;

use fats_fuzz::{START, account};
use fats_proto::event::CodeTable;
use fats_proto::role::rct::{Record, System, SystemKind};
use fats_proto::role::surgard::{SurGard, SurGardEvent};
use fats_proto::wire::dc05;
use fats_proto::wire::surgard::{ACK, END, Source};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let source = Source::default();
    check(&source.sia(account(), data));
    if let Some(line) = dc05::parse(data).ok().and_then(|e| source.contact_id(account(), &e)) {
        check(&line);
        assert_eq!(line.len(), 21);
    }

    let mut record = Record::external(START.utc, System::new(SystemKind::Store, true, ""));
    let (mut now, codes) = (START.instant, CodeTable::new());
    let (mut link, mut is_sent) = (SurGard::new(now, source), false);
    for &byte in data.iter().take(200) {
        match byte {
            b'o' if link.is_ready() => {
                (record.id, is_sent) = (record.id + 1, false);
                assert!(link.offer(&record, &codes));
            }
            b't' => is_sent |= link.poll_transmit(now).inspect(|line| check(line)).is_some(),
            b'0'..=b'9' => {
                now = now + Duration::from_secs(u64::from(byte - b'0'));
                link.handle_timeout(now);
                assert!(link.poll_timeout() > now, "the caller would spin");
            }
            _ => link.handle_input(now, &[byte]),
        }
        while let Some(event) = link.poll_event() {
            if let SurGardEvent::Confirmed(id) = event {
                assert_eq!((id, byte, std::mem::take(&mut is_sent)), (record.id, ACK, true));
            }
        }
    }
});

fn check(line: &[u8]) {
    let text = line.strip_suffix(&[END]).unwrap();
    assert!(text.iter().all(|byte| (b' '..=b'~').contains(byte)));
    assert!(text.iter().filter(|&&byte| byte == b'#').count() <= 1, "it names a second account");
}
