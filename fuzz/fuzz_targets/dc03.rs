//! DC-03 data: the parser ends, and a payload shows every event that it finds.

#![no_main]

use fats_proto::event::{Class, CodeTable, Payload};
use fats_proto::wire::dc03;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let events: Vec<_> = dc03::events(data).take(data.len() + 1).collect();
    assert!(events.len() <= data.len() / 2, "every event takes a code's two bytes");
    for event in &events {
        assert!(data.windows(2).any(|pair| pair.eq_ignore_ascii_case(&event.code)));
    }
    if let Ok(payload) = Payload::dc03(data) {
        let table = CodeTable::new();
        let shown = payload.events(&table);
        assert_eq!(shown.len(), dc03::events(payload.data()).count());
        let most_urgent = shown.iter().map(|event| event.class).min();
        assert_eq!(most_urgent.unwrap_or(Class::Other), payload.class(&table));
    }
});
