//! Logs, hex dumps and packet captures, searched for either protocol.

#![no_main]

use fats_net::capture::{self, Options, Unit};
use fats_proto::link::Protocol;
use fats_proto::wire::dc09::Frame;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let lines = 1 + data.iter().filter(|byte| b"\r\n".contains(byte)).count() as u64;
    for &protocol in Protocol::ALL {
        let mut has_spoken = false;
        let read = capture::read(data, &Options::new(protocol), |place, found| {
            has_spoken = true;
            assert!(place.line.is_none_or(|line| (1..=lines).contains(&line)), "{place:?}");
            match found {
                Ok(Unit::Frame(frame)) => assert_eq!(Frame::parse(frame.as_bytes()), Ok(frame)),
                Ok(Unit::Datagram(_)) => assert_eq!(protocol, Protocol::Ts50136),
                Err(problem) => assert!(!problem.to_string().is_empty()),
            }
            Ok(())
        });
        read.expect("bad input is a problem, and not an error");
        assert!(has_spoken, "an input gives something, or says why not");
    }
});
