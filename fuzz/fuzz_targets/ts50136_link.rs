//! Both ends of a TS 50136-9 link, from commissioning on, over a network that the fuzzer controls.

#![no_main]

use fats_fuzz::link::{Ends, Taken, run, taken};
use fats_fuzz::{account, origin, rng, script};
use fats_proto::link::ts50136::*;
use fats_proto::link::{Context, LinkEvent, Path, ReceiveLink, Ticket, TransmitLink};
use fats_proto::wire::ts50136::{CipherKind, DeviceId, HashKind, Mode};

struct Pair {
    spt: Transmitter,
    rct: Receiver,
    config: TransmitterConfig,
    credentials: Credentials,
    enrolment: Enrolment,
}

impl Ends for Pair {
    fn transmitter(&mut self) -> &mut dyn TransmitLink {
        &mut self.spt
    }

    fn receive(&mut self, cx: &mut Context<'_>, bytes: &[u8], reply: &mut Vec<u8>) -> Taken {
        taken(self.rct.receive(cx, origin(Path::Primary), bytes, reply).ok()?)
    }

    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>) {
        self.rct.acknowledge(cx, ticket, reply);
    }

    fn tend(&mut self, cx: &mut Context<'_>) -> Vec<Vec<u8>> {
        self.rct.handle_timeout(cx);
        while let Some(enrolment) = self.rct.poll_store() {
            self.rct.handle_stored(enrolment.handle());
            self.enrolment = enrolment;
        }
        std::iter::from_fn(|| Some(self.rct.poll_transmit()?.1)).collect()
    }

    fn handle_event(&mut self, event: LinkEvent) {
        if let LinkEvent::Commissioned(master) = event {
            self.credentials = Credentials::Master((*master).clone());
            self.spt.set_master(*master);
        }
    }

    fn special(&mut self, number: u8) {
        match number % 4 {
            0 => {
                self.spt = Transmitter::new(self.config.clone(), self.credentials.clone()).unwrap()
            }
            1 => self.rct = receiver(&self.enrolment),
            _ => self.spt.rotate_key(),
        }
    }
}

fn receiver(enrolment: &Enrolment) -> Receiver {
    let mut rct = Receiver::new(ReceiverConfig::default()).unwrap();
    rct.insert(enrolment.clone()).unwrap();
    rct
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((choices, operations)) = script::<[bool; 3], _>(data) else { return };
    let [cipher, hash, mode] = choices.map(usize::from);
    let mut config = TransmitterConfig::new(account(), DeviceId([0x51; 16]));
    config.cipher = [CipherKind::Aes128, CipherKind::Aes256][cipher];
    (config.hash, config.mode) = (HashKind::ALL[hash], Mode::ALL[mode]);
    let (enrolment, secret) = Enrolment::issue(account(), DeviceId([0xC7; 16]), &mut rng(2));
    let credentials = Credentials::Secret(secret);
    let spt = Transmitter::new(config.clone(), credentials.clone()).unwrap();
    run(Pair { spt, rct: receiver(&enrolment), config, credentials, enrolment }, true, operations);
});
