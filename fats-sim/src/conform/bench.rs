//! What both benches share: recording, waiting, operating, and running a list of procedures.

use std::time::Duration;

use fats_proto::link::Protocol;
use fats_proto::role::Category;
use fats_proto::{Instant, Now};
use rand::SeedableRng;

use super::{Attendance, Device, Fault, Input, Operation, Plan, Port};
use crate::report::{Check, Packet, Report, Verdict, seconds};
use crate::{Random, ScenarioError};

pub(super) const fn secs(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// Why a procedure ends early.
pub(super) enum Stop {
    Fail(String),
    Skip(String),
    Cancelled,
}

pub(super) type Step<T = ()> = Result<T, Stop>;

/// What a procedure that ran to its end has found.
pub(super) struct Found {
    detail: String,
    /// A time and its limit. Over the limit is a failure.
    figure: Option<(Duration, Duration)>,
}

pub(super) fn holds(detail: impl Into<String>) -> Step<Found> {
    Ok(Found { detail: detail.into(), figure: None })
}

/// A person can say that something was in time, but not measure it.
pub(super) fn measured(
    detail: impl Into<String>,
    time: Option<Duration>,
    limit: Duration,
) -> Step<Found> {
    Ok(Found { detail: detail.into(), figure: time.map(|time| (time, limit)) })
}

pub(super) fn require(is_so: bool, otherwise: impl Into<String>) -> Step {
    if is_so { Ok(()) } else { Err(Stop::Fail(otherwise.into())) }
}

pub(super) fn needs<T>(what: Option<T>, reason: &str) -> Step<T> {
    what.ok_or_else(|| Stop::Skip(reason.into()))
}

pub(super) struct Procedure<B> {
    id: &'static str,
    clause: &'static str,
    /// The one protocol that it is for, if not for both.
    protocol: Option<Protocol>,
    /// Roughly the longest that it takes. Zero is quick.
    takes: fn(&Category) -> Duration,
    run: fn(&mut B) -> Step<Found>,
}

impl<B> Procedure<B> {
    /// The protocol follows from the start of its name.
    pub(super) fn quick(
        id: &'static str,
        clause: &'static str,
        run: fn(&mut B) -> Step<Found>,
    ) -> Self {
        let protocol = [("dc09-", Protocol::Dc09), ("ts-", Protocol::Ts50136)]
            .into_iter()
            .find(|(start, _)| id.starts_with(start));
        Self {
            id,
            clause,
            protocol: protocol.map(|(_, protocol)| protocol),
            takes: |_| Duration::ZERO,
            run,
        }
    }

    pub(super) fn taking(self, takes: fn(&Category) -> Duration) -> Self {
        Self { takes, ..self }
    }

    pub(super) fn slow(
        id: &'static str,
        clause: &'static str,
        run: fn(&mut B) -> Step<Found>,
    ) -> Self {
        Self::quick(id, clause, run).taking(|category| category.all_report * 2)
    }

    pub(super) fn id(&self) -> &'static str {
        self.id
    }

    /// Returns `None` if the user has cancelled.
    pub(super) fn check(&self, bench: &mut B) -> Option<Check> {
        let (id, clause) = (self.id, self.clause);
        Some(match (self.run)(bench) {
            Ok(Found { detail, figure: None }) => Check::new(id, clause, true, detail),
            Ok(Found { detail, figure: Some((time, limit)) }) => {
                Check::new(id, clause, time <= limit, detail)
                    .measuring(seconds(time), seconds(limit))
            }
            Err(Stop::Fail(detail)) => Check::new(id, clause, false, detail),
            Err(Stop::Skip(reason)) => Check::skipped(id, clause, reason),
            Err(Stop::Cancelled) => return None,
        })
    }
}

pub(super) fn names<B>(procedures: &[Procedure<B>]) -> Vec<(&'static str, &'static str)> {
    procedures.iter().map(|procedure| (procedure.id, procedure.clause)).collect()
}

/// The device, with all that passes between it and the bench on record.
pub(super) struct Rig {
    pub(super) category: Category,
    pub(super) protocol: Protocol,
    pub(super) random: Random,
    pub(super) report: Report,
    /// What puts the device back as it was, if a procedure ends early.
    pub(super) undo: Vec<Operation>,
    pub(super) commands: Vec<Fault>,
    pub(super) last_trouble: Option<String>,
    answer: Option<Option<bool>>,
    is_cancelled: bool,
}

impl Rig {
    pub(super) fn new<L>(
        title: &str,
        device: &dyn Device,
        plan: &Plan<L>,
        protocols: &[Protocol],
    ) -> Result<Self, ScenarioError> {
        plan.category.check()?;
        let (&[protocol] | &[protocol, _]) = protocols else {
            return Err(ScenarioError::Invalid("a plan has one or two links"));
        };
        if protocols.iter().any(|&other| other != protocol) {
            return Err(ScenarioError::Invalid("a plan's links speak one protocol"));
        }
        let mut report = Report::new(format!("{title}: {}", device.name()));
        let facts = [
            ("Started", device.now().utc.to_string()),
            ("Protocol", protocol.to_string()),
            ("Category", plan.category.name.into()),
        ];
        report.facts = facts
            .into_iter()
            .chain([("Seed", plan.seed.to_string())])
            .map(|(name, value)| (name.into(), value))
            .collect();
        report.category = Some(plan.category);
        // With a real clock, two runs must not repeat each other's TX numbers and keys.
        let random = Random::seed_from_u64(
            plan.seed ^ device.now().utc.unix_millis().unsigned_abs().rotate_left(20),
        );
        let (undo, commands, last_trouble, answer, is_cancelled) = Default::default();
        Ok(Self {
            category: plan.category,
            protocol,
            random,
            report,
            undo,
            commands,
            last_trouble,
            answer,
            is_cancelled,
        })
    }
}

/// One of the two benches: it plays the device's peers while a procedure runs.
pub(super) trait Bench: Sized {
    fn parts(&mut self) -> (&mut dyn Device, &mut Rig);

    /// Takes bytes from the device.
    fn handle(&mut self, port: Port, bytes: &[u8]);

    /// Does what is due, and returns when there is more to do.
    fn drive(&mut self) -> Option<Instant>;

    /// Goes back to normal service between procedures.
    fn reset(&mut self) -> Step;

    /// Shows that the device works, for the procedures that both benches have.
    fn prove_service(&mut self) -> Step;

    /// Has the device log one message, and returns when.
    fn cause_message(&mut self) -> Step<Now>;

    fn rig(&mut self) -> &mut Rig {
        self.parts().1
    }

    fn now(&mut self) -> Now {
        self.parts().0.now()
    }

    fn has(&mut self, port: Port) -> bool {
        self.parts().0.ends(port).is_some()
    }

    fn note(&mut self, source: &str, kind: &'static str, text: impl Into<String>) {
        let time = self.now().utc;
        self.rig().report.add_moment(time, source, kind, text);
    }

    fn record(&mut self, port: Port, is_ours: bool, bytes: &[u8]) {
        let (device, rig) = self.parts();
        if let Some(ends) = device.ends(port).filter(|_| !bytes.is_empty()) {
            let (source, destination) =
                if is_ours { (ends.bench, ends.device) } else { (ends.device, ends.bench) };
            let (time, is_stream) = (device.now().utc, ends.is_stream);
            rig.report.add_packet(Packet {
                time,
                source,
                destination,
                is_stream,
                is_lost: false,
                bytes: bytes.into(),
            });
        }
    }

    fn send(&mut self, port: Port, bytes: &[u8]) {
        self.parts().0.send(port, bytes);
        self.record(port, true, bytes);
    }

    /// Plays on until `found` gives something, for `patience` at most.
    fn until<T>(
        &mut self,
        patience: Duration,
        mut found: impl FnMut(&mut Self) -> Option<T>,
    ) -> Step<Option<T>> {
        let end = self.now().instant + patience;
        loop {
            let next = self.drive();
            if self.rig().is_cancelled {
                return Err(Stop::Cancelled);
            } else if let Some(value) = found(self) {
                return Ok(Some(value));
            } else if self.now().instant >= end {
                return Ok(None);
            }
            match self.parts().0.wait(next.map_or(end, |next| next.min(end))) {
                Some(Input::Bytes(port, bytes)) => {
                    self.record(port, false, &bytes);
                    self.handle(port, &bytes);
                }
                Some(Input::Trouble(_, text)) => self.rig().last_trouble = Some(text),
                Some(Input::Answer(answer)) => self.rig().answer = Some(answer),
                Some(Input::Command(fault)) => self.rig().commands.push(fault),
                Some(Input::Cancelled) => self.rig().is_cancelled = true,
                None => {}
            }
        }
    }

    fn pause(&mut self, time: Duration) -> Step {
        self.until(time, |_| None::<()>).map(drop)
    }

    /// Skips the procedure before it waits for anything, if its steps cannot be done.
    fn attended(&mut self, for_what: &str) -> Step {
        let is_attended = self.parts().0.attendance() != Attendance::Nobody;
        needs(is_attended.then_some(()), &format!("It needs a person or a hook to {for_what}."))
    }

    fn ask(&mut self, operation: Operation) -> Step<bool> {
        let skipped = || Stop::Skip(format!("Nobody did this step: {operation}"));
        let (device, rig) = self.parts();
        if device.attendance() == Attendance::Nobody {
            return Err(skipped());
        }
        rig.answer = None;
        device.begin(&operation);
        let answer = self
            .until(secs(86_400), |bench| bench.rig().answer.take())?
            .flatten()
            .ok_or_else(skipped)?;
        if !matches!(operation, Operation::Raise(_)) {
            self.note(
                "operator",
                "changed",
                format!("{operation} {}", if answer { "Yes." } else { "No." }),
            );
        }
        Ok(answer)
    }

    fn operate(&mut self, operation: Operation) -> Step {
        let reason = format!("This step was not done: {operation}");
        needs(self.ask(operation)?.then_some(()), &reason)
    }

    /// Does something that `undo` reverses. That is done at the procedure's end, or by [`Bench::mend`].
    fn disturb(&mut self, operation: Operation, undo: Operation) -> Step {
        self.operate(operation)?;
        self.rig().undo.push(undo);
        Ok(())
    }

    fn mend(&mut self) -> Step {
        self.rig().undo.pop().map_or(Ok(()), |undo| self.operate(undo))
    }

    fn expect(&mut self, question: Operation, expected: bool) -> Step {
        let wrong = format!("{question} The answer is {}.", if expected { "no" } else { "yes" });
        require(self.ask(question)? == expected, wrong)
    }

    /// Runs one procedure, and puts everything back.
    fn perform(&mut self, procedure: &Procedure<Self>) -> Option<Check> {
        self.parts().0.announce(procedure.id);
        let check = procedure.check(self);
        while !self.rig().undo.is_empty() {
            let _ = self.mend();
        }
        let _ = self.reset();
        check
    }

    fn run<L>(
        &mut self,
        procedures: &[Procedure<Self>],
        plan: &Plan<L>,
        mut tell: impl FnMut(&Check),
    ) -> Result<Report, ScenarioError> {
        let is_named =
            |id: &str| plan.only.iter().any(|start| id.starts_with(&start.to_lowercase()));
        let protocol = self.rig().protocol;
        let applicable = procedures
            .iter()
            .filter(|procedure| procedure.protocol.is_none_or(|only| only == protocol));
        let chosen: Vec<_> =
            applicable.filter(|procedure| plan.only.is_empty() || is_named(procedure.id)).collect();
        if !plan.only.iter().all(|start| {
            chosen.iter().any(|procedure| procedure.id.starts_with(&start.to_lowercase()))
        }) {
            return Err(ScenarioError::Invalid(
                "no procedure for this device and protocol has such a name",
            ));
        }
        for procedure in chosen {
            let takes = (procedure.takes)(&plan.category);
            let skipped = |reason: String| Check::skipped(procedure.id, procedure.clause, reason);
            let check = match self.rig().is_cancelled {
                false if takes > plan.longest => Some(skipped(format!(
                    "It can take {} minutes, which is too long for this run.",
                    takes.as_secs().div_ceil(60)
                ))),
                false => self.perform(procedure),
                true => None,
            };
            let check = check.unwrap_or_else(|| skipped("The run was stopped.".into()));
            if check.verdict == Verdict::Fail {
                self.note("bench", "changed", format!("{} failed", check.id));
            }
            tell(&check);
            self.rig().report.checks.push(check);
        }
        Ok(std::mem::take(&mut self.rig().report))
    }
}
