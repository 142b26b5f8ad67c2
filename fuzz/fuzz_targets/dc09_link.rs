//! Both ends of a DC-09 link, over a network that the fuzzer controls.

#![no_main]

use fats_fuzz::link::{Ends, Taken, run, taken};
use fats_fuzz::{account, key, origin, script};
use fats_proto::link::dc09::*;
use fats_proto::link::{Context, Path, ReceiveLink, Ticket, TransmitLink};
use fats_proto::wire::dc09::Frame;

struct Pair(Transmitter, Receiver);

impl Ends for Pair {
    fn transmitter(&mut self) -> &mut dyn TransmitLink {
        &mut self.0
    }

    fn receive(&mut self, cx: &mut Context<'_>, bytes: &[u8], reply: &mut Vec<u8>) -> Taken {
        taken(self.1.receive(cx, origin(Path::Primary), Frame::parse(bytes).ok()?, reply).ok()?)
    }

    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>) {
        self.1.acknowledge(cx, ticket, reply);
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(([has_key, bind, dated], operations)) = script::<[bool; 3], _>(data) else { return };
    let (key, bind) = (has_key.then(key), has_key && bind);
    let (mut spt, mut site) = (TransmitterConfig::new(account()), AccountConfig::new(key.clone()));
    (spt.key, spt.bind, spt.send_occurred, site.bind) = (key, bind, dated, bind);
    let mut rct = Receiver::new(ReceiverConfig::default());
    rct.insert(account(), site);
    // Without the binding, anyone can change a frame's clear header and mend its CRC.
    run(Pair(Transmitter::new(spt).unwrap(), rct), bind, operations);
});
