//! An event keeps its meaning when it is written in either format and read back.

#![no_main]

use fats_proto::event::{Class, CodeTable, Event, Format, Payload, Transition};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let table = CodeTable::new();
    for payload in [Payload::dc03(data), Payload::dc05(data)].into_iter().flatten() {
        for event in payload.events(&table) {
            for format in [Format::Dc03, Format::Dc05] {
                let Ok(written) = event.to_payload(format) else { continue };
                let read = written.events(&table);
                assert_eq!(read.len(), 1, "{event:?} became {written:?}");
                assert_eq!(is_alarm(&read[0]), is_alarm(&event), "{event:?} became {written:?}");
                if format == payload.format() {
                    assert_eq!((read[0].code, read[0].class), (event.code, event.class));
                }
            }
        }
    }
});

fn is_alarm(event: &Event) -> bool {
    event.class == Class::Fire && event.transition != Transition::Restore
}
