//! The DC-09 stream decoder finds the same frames however the bytes are cut up.

#![no_main]

use fats_fuzz::frame;
use fats_proto::wire::dc09::{Decoder, MAX_FRAME_LEN};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&size, data)) = data.split_first() else { return };
    // Every second part between tildes gets an envelope, so that good frames stand among the noise.
    let parts = data.split(|&byte| byte == b'~').enumerate();
    let stream: Vec<u8> =
        parts.flat_map(|(at, part)| if at % 2 == 1 { frame(part) } else { part.into() }).collect();
    let whole = decode(&stream, usize::MAX);
    assert_eq!(decode(&stream, 1), whole);
    assert_eq!(decode(&stream, usize::from(size) + 2), whole);
});

fn decode(stream: &[u8], size: usize) -> Vec<Vec<u8>> {
    let (mut decoder, mut frames) = (Decoder::new(), Vec::new());
    for chunk in stream.chunks(size).map(Some).chain([None]) {
        match chunk {
            Some(chunk) => decoder.push(chunk),
            None => decoder.finish(),
        }
        while let Some(frame) = decoder.next_frame() {
            frames.extend(frame.map(|frame| frame.as_bytes().to_vec()));
        }
        assert!(decoder.pending() <= 2 * MAX_FRAME_LEN, "the buffer grows without bound");
    }
    frames
}
