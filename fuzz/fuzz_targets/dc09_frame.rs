//! DC-09 frames: as they are, behind a valid CRC, and behind valid encryption.

#![no_main]

use fats_fuzz::{encrypted_frame, frame, key};
use fats_proto::Cipher;
use fats_proto::event::CodeTable;
use fats_proto::inspect::Dc09View;
use fats_proto::wire::dc09::{Binding, Draft, Frame, MAX_BODY_LEN};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    check(data);
    if data.len() < MAX_BODY_LEN / 2 - 64 {
        check(&frame(data));
        check(&encrypted_frame(b"\"*SIA-DCS\"0001L0#1234[", data));
    }
});

fn check(bytes: &[u8]) {
    let cipher = Cipher::new(&key());
    for frame in Frame::all(bytes).flatten() {
        assert_eq!(Frame::parse(frame.as_bytes()), Ok(frame), "a frame reads the same alone");
        if let Ok(view) = Dc09View::new(&frame, Some(&cipher), &CodeTable::new()) {
            assert!(view.explain().iter().all(|line| !line.value.contains(char::is_control)));
        }
        let mut scratch = Vec::new();
        let Ok(message) = frame.open(Some(&cipher), &mut scratch) else { continue };
        let header = message.header();
        assert_eq!(frame.open(None, &mut Vec::new()).is_err(), header.is_encrypted());
        assert!(Binding::new(&key()).verify(message).is_err(), "a binding was forged");
        if header.is_encrypted() || !message.deviations().is_empty() {
            continue;
        }
        let mut draft = Draft::new(header.token_name(), header.sequence(), header.ids());
        draft.data = message.data();
        (draft.xdata, draft.stamp) = (message.xdata().as_bytes(), message.stamp());
        let (mut written, mut scratch) = (Vec::new(), Vec::new());
        if draft.write(&mut written).is_ok() {
            let again = Frame::parse(&written).unwrap().open(None, &mut scratch).unwrap();
            assert_eq!((again.data(), again.stamp()), (message.data(), message.stamp()));
            assert!(again.xdata().eq(message.xdata()));
        }
    }
}
