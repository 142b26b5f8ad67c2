//! One SPT link and one RCT link, each with a store, joined by a network that a test can meddle with.

use std::collections::VecDeque;

use fats_proto::event::Payload;
use fats_proto::link::ts50136::*;
use fats_proto::link::*;
use fats_proto::wire::ts50136::{DeviceId, Secret};
use fats_proto::{Instant, Now};
use rand_chacha::ChaCha8Rng;

use crate::support::*;

pub(crate) const SPT_ID: DeviceId = DeviceId([0x51; 16]);
pub(crate) const RCT_ID: DeviceId = DeviceId([0xC7; 16]);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum To {
    Spt,
    Rct,
}

/// A write that a power cut would lose.
#[derive(Clone)]
enum Write {
    Master(MasterSet),
    Enrolment(Enrolment),
    Message(Mark, Payload, Ticket),
}

#[derive(Clone)]
pub(crate) struct Pair {
    pub(crate) now: Now,
    pub(crate) rng: ChaCha8Rng,
    pub(crate) spt: Transmitter,
    pub(crate) rct: Receiver,
    pub(crate) spt_config: TransmitterConfig,
    rct_config: ReceiverConfig,
    pub(crate) secret: Secret,
    pub(crate) master: Option<MasterSet>,
    pub(crate) enrolment: Enrolment,
    pub(crate) stored: Vec<(Mark, Payload)>,
    /// The SPT's durable queue.
    pub(crate) queue: VecDeque<Outbound>,
    writes: VecDeque<Write>,
    pub(crate) wire: VecDeque<(To, Vec<u8>)>,
    pub(crate) history: Vec<(To, Vec<u8>)>,
    pub(crate) events: Vec<LinkEvent>,
    pub(crate) notices: Vec<Notice>,
    /// Where the RCT last sent something of its own accord.
    pub(crate) last_target: Option<Origin>,
    serial: u32,
}

impl Pair {
    pub(crate) fn new(adjust: impl FnOnce(&mut TransmitterConfig, &mut ReceiverConfig)) -> Self {
        let mut spt_config = TransmitterConfig::new(account("1234"), SPT_ID);
        let mut rct_config = ReceiverConfig::default();
        rct_config.set_time = false;
        adjust(&mut spt_config, &mut rct_config);
        let mut rng = rng(9);
        let (enrolment, secret) = Enrolment::issue(account("1234"), RCT_ID, &mut rng);
        let mut rct = Receiver::new(rct_config.clone()).unwrap();
        rct.insert(enrolment.clone()).unwrap();
        Self {
            now: START,
            rng,
            spt: Transmitter::new(spt_config.clone(), Credentials::Secret(secret.clone())).unwrap(),
            rct,
            spt_config,
            rct_config,
            secret,
            master: None,
            enrolment,
            stored: Vec::new(),
            queue: VecDeque::new(),
            writes: VecDeque::new(),
            wire: VecDeque::new(),
            history: Vec::new(),
            events: Vec::new(),
            notices: Vec::new(),
            last_target: None,
            serial: 0,
        }
    }

    pub(crate) fn connected(
        adjust: impl FnOnce(&mut TransmitterConfig, &mut ReceiverConfig),
    ) -> Self {
        let mut pair = Self::new(adjust);
        assert!(pair.poll());
        pair
    }

    pub(crate) fn raise(&mut self, payload: Payload) {
        self.queue.push_back(Outbound::new(self.serial, payload).occurred_at(self.now.utc));
        self.serial += 1;
        self.drain();
    }

    pub(crate) fn raise_alarm(&mut self) {
        self.raise(Payload::dc03("Nri1/FA001").unwrap());
    }

    /// Returns whether the poll was acknowledged.
    pub(crate) fn poll(&mut self) -> bool {
        let before = self.events.len();
        self.spt.send_poll();
        assert!(self.settle());
        self.events[before..].contains(&LinkEvent::Acknowledged(Request::Poll))
    }

    pub(crate) fn command(&mut self, command: Command) {
        let mut cx = Context::new(self.now, &mut self.rng);
        self.rct.command(&mut cx, account("1234"), Path::Primary, command).unwrap();
        self.drain();
    }

    pub(crate) fn restart(&mut self, side: To) {
        self.writes.retain(|write| matches!(write, Write::Master(_)) == (side == To::Rct));
        if side == To::Spt {
            let stored =
                self.master.as_ref().map(|set| MasterSet::from_bytes(&set.to_bytes()).unwrap());
            let credentials =
                stored.map_or(Credentials::Secret(self.secret.clone()), Credentials::Master);
            self.spt = Transmitter::new(self.spt_config.clone(), credentials).unwrap();
        } else {
            self.rct = Receiver::new(self.rct_config.clone()).unwrap();
            self.rct.insert(Enrolment::from_bytes(&self.enrolment.to_bytes()).unwrap()).unwrap();
            for (mark, _) in &self.stored {
                let ticket =
                    self.rct.remember(self.now, account("1234"), *mark, self.now.utc).unwrap();
                self.rct.acknowledge(
                    &mut Context::new(self.now, &mut self.rng),
                    &ticket,
                    &mut Vec::new(),
                );
            }
        }
        self.drain();
    }

    /// Hands a datagram to one side, and says what that side made of it.
    pub(crate) fn deliver(&mut self, to: To, bytes: &[u8]) -> &'static str {
        self.deliver_from(origin(Path::Primary), to, bytes)
    }

    pub(crate) fn deliver_from(&mut self, from: Origin, to: To, bytes: &[u8]) -> &'static str {
        let (mut cx, mut reply) = (Context::new(self.now, &mut self.rng), Vec::new());
        if to == To::Spt {
            self.spt.handle_input(&mut cx, bytes);
            let before = self.events.len();
            self.drain();
            return match self.events[before..] {
                [LinkEvent::Ignored(cause)] => cause.word(),
                _ => "taken",
            };
        }
        let outcome = match self.rct.receive(&mut cx, from, bytes, &mut reply) {
            Ok(Arrival::Message(message, ticket)) => {
                self.writes.push_back(Write::Message(message.mark, message.payload(), ticket));
                "new"
            }
            Ok(Arrival::Waiting(newer)) => {
                for write in &mut self.writes {
                    if let Write::Message(_, _, ticket) = write
                        && ticket.message() == newer.message()
                    {
                        *ticket = newer;
                    }
                }
                "waiting"
            }
            Ok(Arrival::Unproven) => "unproven",
            Ok(Arrival::Repeat(_)) => "repeat",
            Ok(_) => "alive",
            Err(rejection) => rejection.cause.word(),
        };
        self.send(To::Spt, reply);
        self.drain();
        outcome
    }

    pub(crate) fn has_write(&self) -> bool {
        !self.writes.is_empty()
    }

    /// Finishes one write, or else delivers one datagram, or else waits for the SPT's timer. Returns
    /// whether there was anything to do.
    pub(crate) fn step(&mut self) -> bool {
        if self.has_write() {
            self.finish_write();
        } else if let Some((to, bytes)) = self.wire.pop_front() {
            self.deliver(to, &bytes);
        } else if let Some(deadline) = self.spt.poll_timeout() {
            self.wait_until(deadline);
        } else {
            return false;
        }
        true
    }

    /// Returns whether the pair came to rest.
    pub(crate) fn settle(&mut self) -> bool {
        self.drain();
        (0..500).any(|_| !self.step())
    }

    pub(crate) fn wait_until(&mut self, instant: Instant) {
        self.now = self.now.advanced_to(instant);
        let mut cx = Context::new(self.now, &mut self.rng);
        self.spt.handle_timeout(&mut cx);
        self.rct.handle_timeout(&mut cx);
        self.drain();
    }

    fn finish_write(&mut self) {
        match self.writes.pop_front().unwrap() {
            Write::Master(master) => self.spt.set_master(self.master.insert(master).clone()),
            Write::Enrolment(enrolment) => {
                self.rct.handle_stored(enrolment.handle());
                self.enrolment = enrolment;
            }
            Write::Message(mark, payload, ticket) => {
                let mut reply = Vec::new();
                self.stored.push((mark, payload));
                self.rct.acknowledge(
                    &mut Context::new(self.now, &mut self.rng),
                    &ticket,
                    &mut reply,
                );
                self.send(To::Spt, reply);
            }
        }
        self.drain();
    }

    fn send(&mut self, to: To, bytes: Vec<u8>) {
        if !bytes.is_empty() {
            self.history.push((to, bytes.clone()));
            self.wire.push_back((to, bytes));
        }
    }

    pub(crate) fn drain(&mut self) {
        while let Some(event) = self.spt.poll_event() {
            match &event {
                LinkEvent::Commissioned(master) => {
                    self.writes.push_back(Write::Master(*master.clone()))
                }
                LinkEvent::Acknowledged(Request::Message(serial)) => {
                    assert_eq!(self.queue.pop_front().unwrap().serial, *serial);
                    assert!(
                        self.stored.len() > *serial as usize,
                        "acknowledged before it was stored"
                    );
                }
                _ => {}
            }
            self.events.push(event);
        }
        if let Some(message) = self.queue.front().filter(|_| self.spt.outstanding().is_none()) {
            self.spt.send(message).unwrap();
        }
        while let Some(out) = self.spt.poll_transmit(&mut Context::new(self.now, &mut self.rng)) {
            self.send(To::Rct, out.bytes);
        }
        while let Some((target, bytes)) = self.rct.poll_transmit() {
            self.last_target = Some(target);
            self.send(To::Spt, bytes);
        }
        self.writes.extend(std::iter::from_fn(|| self.rct.poll_store()).map(Write::Enrolment));
        self.notices
            .extend(std::iter::from_fn(|| self.rct.poll_notice()).map(|(_, notice)| notice));
    }
}
