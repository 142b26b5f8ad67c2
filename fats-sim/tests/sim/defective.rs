//! A reference device with one defect put in between it and the bench.

use std::time::Duration;

use fats_proto::wire::dc09::crc;
use fats_proto::{Instant, Now};
use fats_sim::conform::{Attendance, Device, Ends, Input, Operation, Port};
use fats_sim::report::{Report, Verdict};

/// Bytes on their way in or out, and what went before them.
pub(crate) struct Traffic<'a> {
    pub(crate) port: Port,
    pub(crate) bytes: &'a [u8],
    /// What has gone the same way before.
    pub(crate) earlier: &'a [(Instant, Port, Vec<u8>)],
    pub(crate) time: Instant,
    pub(crate) disconnects: u32,
    /// Whether the panel's first event is over a second old, and something has come in since.
    pub(crate) has_had_a_reply: bool,
}

impl Traffic<'_> {
    pub(crate) fn has(&self, text: &str) -> bool {
        self.bytes.windows(text.len()).any(|window| window == text.as_bytes())
    }

    pub(crate) fn is_repeat(&self) -> bool {
        self.earlier.iter().any(|(_, _, bytes)| bytes == self.bytes)
    }

    pub(crate) fn is_part_of_a_frame(&self) -> bool {
        !(self.bytes.starts_with(b"\n") && self.bytes.ends_with(b"\r"))
    }

    pub(crate) fn is_for_centre(&self) -> bool {
        matches!(self.port, Port::Centre(_))
    }

    /// A DC-09 frame with its body changed, and a CRC and length to match.
    pub(crate) fn reframed(&self, change: impl Fn(&str) -> String) -> Vec<u8> {
        if self.is_for_centre() {
            return self.bytes.into();
        }
        let body = change(String::from_utf8_lossy(&self.bytes[9..]).trim_end());
        format!("\n{:04X}{:04X}{body}\r", crc(body.as_bytes()), body.len()).into()
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Defect {
    /// It does not take these in.
    Ignores(fn(&Traffic) -> bool),
    /// It takes in something else.
    Misreads(fn(&Traffic) -> Vec<u8>),
    /// It sends this as well, whatever has come.
    AlsoReplies(fn(&Traffic) -> Vec<u8>),
    /// It does not send these.
    Withholds(fn(&Traffic) -> bool),
    /// It sends something else.
    Garbles(fn(&Traffic) -> Vec<u8>),
    /// All its replies but the first are so many seconds late.
    AnswersLate(u64),
    /// It takes so many seconds to notice the panel.
    NoticesLate(u64),
    /// It is silent for good once it has waited so many seconds for a reply.
    HangsAfterWaiting(u64),
    /// Its clock is so many times too slow.
    SlowClock(u32),
    /// These questions have the wrong answer.
    Fails(fn(&Operation) -> bool),
    /// These steps have no effect.
    Overlooks(fn(&Operation) -> bool),
    /// It is silent after this step.
    DiesAt(fn(&Operation) -> bool),
    /// It takes only the first of the events that are raised together, and its lamps do not tell.
    TakesEventsInTurn,
}

pub(crate) struct Defective<D> {
    device: D,
    defect: Defect,
    start: Now,
    received: Vec<(Instant, Port, Vec<u8>)>,
    sent: Vec<(Instant, Port, Vec<u8>)>,
    late_inputs: Vec<(Instant, Input)>,
    late_operation: Option<(Instant, Operation)>,
    disconnects: u32,
    first_event: Option<Instant>,
    waiting_since: Option<Instant>,
    inverts_answer: bool,
    is_dead: bool,
}

impl<D: Device> Defective<D> {
    pub(crate) fn new(device: D, defect: Defect) -> Self {
        Self {
            start: device.now(),
            device,
            defect,
            received: Vec::new(),
            sent: Vec::new(),
            late_inputs: Vec::new(),
            late_operation: None,
            disconnects: 0,
            first_event: None,
            waiting_since: None,
            inverts_answer: false,
            is_dead: false,
        }
    }

    fn slowness(&self) -> u32 {
        if let Defect::SlowClock(factor) = self.defect { factor } else { 1 }
    }

    fn traffic<'a>(&'a self, is_inbound: bool, port: Port, bytes: &'a [u8]) -> Traffic<'a> {
        Traffic {
            port,
            bytes,
            earlier: if is_inbound { &self.received } else { &self.sent },
            time: self.now().instant,
            disconnects: self.disconnects,
            has_had_a_reply: self.first_event.is_some_and(|event| {
                self.now().instant > event + Duration::from_secs(1)
                    && self.received.last().is_some_and(|(time, ..)| *time > event)
            }),
        }
    }

    fn emit(&mut self, delay: u64, input: Input) {
        self.late_inputs.push((self.now().instant + Duration::from_secs(delay), input));
    }

    fn check_patience(&mut self) {
        if let (Defect::HangsAfterWaiting(limit), Some(since)) = (self.defect, self.waiting_since) {
            self.is_dead |= self.now().instant - since >= Duration::from_secs(limit);
        }
    }

    fn pass_out(&mut self, port: Port, bytes: Vec<u8>) {
        self.check_patience();
        self.waiting_since.get_or_insert(self.now().instant);
        let traffic = self.traffic(false, port, &bytes);
        let (delay, out) = match self.defect {
            _ if self.is_dead => (0, None),
            Defect::Withholds(applies) if applies(&traffic) => (0, None),
            Defect::Garbles(change) => (0, Some(change(&traffic))),
            Defect::AnswersLate(delay) if self.received.len() > 1 && !traffic.is_for_centre() => {
                (delay, Some(bytes.clone()))
            }
            _ => (0, Some(bytes.clone())),
        };
        self.sent.push((self.now().instant, port, bytes));
        out.into_iter().for_each(|bytes| self.emit(delay, Input::Bytes(port, bytes)));
    }
}

impl<D: Device> Device for Defective<D> {
    fn name(&self) -> String {
        "a defective device".into()
    }

    fn now(&self) -> Now {
        let elapsed = self.device.now().instant - self.start.instant;
        self.start.advanced_to(self.start.instant + elapsed * self.slowness())
    }

    fn ends(&self, port: Port) -> Option<Ends> {
        self.device.ends(port)
    }

    fn send(&mut self, port: Port, bytes: &[u8]) {
        if bytes.is_empty() {
            return self.device.send(port, bytes);
        }
        self.check_patience();
        self.waiting_since = None;
        let traffic = self.traffic(true, port, bytes);
        match self.defect {
            _ if traffic.is_for_centre() => self.device.send(port, bytes),
            Defect::Ignores(applies) if applies(&traffic) => {}
            Defect::Misreads(change) => self.device.send(port, &change(&traffic)),
            Defect::AlsoReplies(reply) => {
                self.emit(0, Input::Bytes(port, reply(&traffic)));
                self.device.send(port, bytes);
            }
            _ => self.device.send(port, bytes),
        }
        self.received.push((self.now().instant, port, bytes.into()));
    }

    fn disconnect(&mut self, port: Port) {
        self.disconnects += 1;
        self.device.disconnect(port);
    }

    fn wait(&mut self, deadline: Instant) -> Option<Input> {
        loop {
            let now = self.now().instant;
            if let Some((_, operation)) = self.late_operation.take_if(|(due, _)| *due <= now) {
                self.device.begin(&operation);
            }
            if let Some(index) = self.late_inputs.iter().position(|(due, _)| *due <= now) {
                return Some(self.late_inputs.remove(index).1);
            } else if now >= deadline {
                return None;
            }
            let dues = self.late_inputs.iter().map(|(due, _)| *due);
            let stop = dues.chain(self.late_operation.as_ref().map(|(due, _)| *due)).min();
            let left = stop.map_or(deadline, |stop| stop.min(deadline)) - now;
            let step = (left / self.slowness()).max(Duration::from_millis(1));
            match self.device.wait(self.device.now().instant + step) {
                Some(Input::Bytes(port, bytes)) => self.pass_out(port, bytes),
                Some(Input::Answer(answer)) => {
                    return Some(Input::Answer(answer.map(|yes| yes != self.inverts_answer)));
                }
                Some(other) => return Some(other),
                None => {}
            }
        }
    }

    fn attendance(&self) -> Attendance {
        self.device.attendance()
    }

    fn begin(&mut self, operation: &Operation) {
        self.inverts_answer = matches!(self.defect, Defect::Fails(applies) if applies(operation));
        if matches!(operation, Operation::Raise(_)) {
            self.first_event.get_or_insert(self.now().instant);
        }
        match (self.defect, operation) {
            (Defect::Overlooks(applies), _) if applies(operation) => {}
            (Defect::DiesAt(applies), _) if applies(operation) => self.is_dead = true,
            (Defect::TakesEventsInTurn, Operation::Lamps(..)) => {}
            (Defect::TakesEventsInTurn, Operation::Raise(events)) => {
                return self.device.begin(&Operation::Raise(events[..1].into()));
            }
            (Defect::NoticesLate(delay), Operation::Raise(_)) => {
                let due = self.now().instant + Duration::from_secs(delay);
                return self.late_operation = Some((due, operation.clone()));
            }
            _ => return self.device.begin(operation),
        }
        self.emit(0, Input::Answer(Some(true)));
    }
}

/// A procedure, the defect that it is there to find, and words that its failure must hold.
pub(crate) type Case = (&'static str, Defect, &'static str);

/// Every one of `procedures` has a case, and fails in it for the reason given.
pub(crate) fn assert_all_are_found(
    procedures: &[(&str, &str)],
    cases: &[Case],
    run: impl Fn(&str, Defect) -> Report,
) {
    let mut wrong = Vec::new();
    for (id, _) in procedures {
        let (_, defect, reason) =
            cases.iter().find(|case| case.0 == *id).unwrap_or_else(|| panic!("{id} has no case"));
        let report = run(id, *defect);
        let check = report.checks.iter().find(|check| check.id == *id).unwrap();
        if check.verdict != Verdict::Fail || !check.detail.contains(reason) {
            wrong.push(format!("{id}: {}: {}", check.verdict.name(), check.detail));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert_eq!(cases.len(), procedures.len());
}
