//! Drives both ends of a link, in either protocol, and checks what each says against the other.

use std::collections::VecDeque;
use std::time::Duration;

use arbitrary::Arbitrary;
use fats_proto::Now;
use fats_proto::event::Payload;
use fats_proto::link::{Arrival, Context, LinkEvent, Outbound, Request, Ticket, TransmitLink};
use rand_chacha::ChaCha8Rng;

use crate::{Meddling, Pause, START, rng};

/// The two ends, and what only their protocol has.
pub trait Ends {
    fn transmitter(&mut self) -> &mut dyn TransmitLink;
    fn receive(&mut self, cx: &mut Context<'_>, bytes: &[u8], reply: &mut Vec<u8>) -> Taken;
    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>);
    /// Runs the receiver's timers and store, and returns what it sends of its own accord.
    fn tend(&mut self, _: &mut Context<'_>) -> Vec<Vec<u8>> {
        Vec::new()
    }
    fn handle_event(&mut self, _: LinkEvent) {}
    /// Does the protocol's own operation with this number.
    fn special(&mut self, _: u8) {}
}

/// A ticket, with the payload if the message is new.
pub type Taken = Option<(Option<Payload>, Ticket)>;

pub fn taken(arrival: Arrival<'_>) -> Taken {
    match arrival {
        Arrival::Message(message, ticket) => Some((Some(message.payload()), ticket)),
        Arrival::Waiting(ticket) => Some((None, ticket)),
        _ => None,
    }
}

#[derive(Debug, Arbitrary)]
pub enum Operation<'a> {
    Send,
    Poll,
    Withdraw,
    Deliver(u8),
    Store,
    Wait(Pause),
    Meddle(Meddling),
    Inject { to_receiver: bool, bytes: &'a [u8] },
    Special(u8),
}

struct Run<E> {
    ends: E,
    now: Now,
    rng: ChaCha8Rng,
    /// Each datagram, and whether it goes to the receiver.
    wire: VecDeque<(bool, Vec<u8>)>,
    sent: Vec<Outbound>,
    held: Vec<(Option<Payload>, Ticket)>,
    stored: Vec<Vec<u8>>,
    acknowledged: Option<u32>,
    is_secure: bool,
}

/// On a secure link, nothing arrives that was not sent and nothing is acknowledged that was not
/// stored. On any link, a message gets through once the network behaves.
pub fn run(ends: impl Ends, is_secure: bool, operations: Vec<Operation<'_>>) {
    let (wire, sent, held, stored, acknowledged) = Default::default();
    let (now, rng) = (START, rng(1));
    let mut run = Run { ends, now, rng, wire, sent, held, stored, acknowledged, is_secure };
    for operation in operations {
        match operation {
            Operation::Send => run.send(),
            Operation::Poll => run.ends.transmitter().send_poll(),
            Operation::Withdraw => run.ends.transmitter().withdraw(),
            Operation::Deliver(count) => (0..=count % 32).for_each(|_| run.deliver()),
            Operation::Store => run.store(),
            Operation::Wait(pause) => run.wait(pause.into()),
            Operation::Meddle(meddling) => meddling.apply(&mut run.wire),
            Operation::Inject { bytes: [], .. } => {}
            Operation::Inject { to_receiver, bytes } => {
                run.wire.push_front((to_receiver, bytes.into()))
            }
            Operation::Special(number) => run.ends.special(number),
        }
        run.drain();
    }
    run.wire.clear();
    run.send();
    let last = run.sent.last().unwrap().clone();
    for _ in 0..300 {
        if run.ends.transmitter().outstanding().is_none() {
            run.ends.transmitter().send(&last).unwrap();
        }
        run.wait(Duration::from_secs(1));
        for _ in 0..32 {
            run.deliver();
            run.store();
        }
        if run.acknowledged == Some(last.serial) {
            return;
        }
    }
    panic!("the link does not recover on a perfect network");
}

impl<E: Ends> Run<E> {
    fn send(&mut self) {
        let serial = self.sent.len() as u32;
        let payload = Payload::dc03(format!("NFA{}", serial + 1)).unwrap();
        let message = Outbound::new(serial, payload).occurred_at(self.now.utc);
        self.ends.transmitter().send(&message).unwrap();
        self.sent.push(message);
    }

    fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        self.ends.transmitter().handle_timeout(&mut Context::new(self.now, &mut self.rng));
    }

    fn deliver(&mut self) {
        self.drain();
        let Some((to_receiver, bytes)) = self.wire.pop_front() else { return };
        let (mut cx, mut reply) = (Context::new(self.now, &mut self.rng), Vec::new());
        if to_receiver {
            self.held.extend(self.ends.receive(&mut cx, &bytes, &mut reply));
            self.wire.extend((!reply.is_empty()).then_some((false, reply)));
        } else {
            self.ends.transmitter().handle_input(&mut cx, &bytes);
        }
    }

    fn store(&mut self) {
        for (payload, ticket) in std::mem::take(&mut self.held) {
            if let Some(payload) = payload {
                let was_sent = self.sent.iter().any(|sent| sent.payload.data() == payload.data());
                assert!(was_sent || !self.is_secure, "{payload:?} was never sent");
                self.stored.push(payload.data().into());
            }
            let (mut cx, mut reply) = (Context::new(self.now, &mut self.rng), Vec::new());
            self.ends.acknowledge(&mut cx, &ticket, &mut reply);
            self.wire.extend((!reply.is_empty()).then_some((false, reply)));
        }
    }

    fn drain(&mut self) {
        let mut cx = Context::new(self.now, &mut self.rng);
        self.wire.extend(self.ends.tend(&mut cx).into_iter().map(|bytes| (false, bytes)));
        while let Some(event) = self.ends.transmitter().poll_event() {
            if let LinkEvent::Acknowledged(Request::Message(serial)) = event {
                let data = self.sent[serial as usize].payload.data();
                let is_stored = self.stored.iter().any(|stored| stored == data);
                assert!(is_stored || !self.is_secure, "{serial} is acknowledged but not stored");
                self.acknowledged = Some(serial);
            }
            self.ends.handle_event(event);
        }
        while let Some(transmit) = self.ends.transmitter().poll_transmit(&mut cx) {
            self.wire.push_back((true, transmit.bytes));
        }
    }
}
