//! Contact ID: an event that was read is the same after it is written, in both spellings.

#![no_main]

use fats_proto::wire::dc05::{self, Event};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(event) = dc05::parse(data) else { return };
    assert_eq!(meaning(&dc05::parse(&event.spelled()).unwrap()), meaning(&event));
    if event.deviations.is_empty() {
        assert_eq!(meaning(&dc05::parse(&event.dialled(b"1234")).unwrap()), meaning(&event));
    }
});

fn meaning(event: &Event<'_>) -> (u8, [u8; 3], Vec<u8>, Vec<u8>) {
    (event.qualifier, event.code, event.area.into(), event.zone.into())
}
