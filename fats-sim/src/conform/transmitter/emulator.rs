//! The emulator of the Fire and Rescue NSW method (instruction 3, 6.9), in our protocols' terms.

use std::time::Duration;

use fats_proto::Instant;
use fats_proto::link::{Context, Path, ReceiveLink};
use fats_proto::role::performance::Times;
use fats_proto::role::rct::SiteLink;
use fats_proto::wire::dc09::{Draft, NakStyle};
use rand::{RngExt, SeedableRng};

use super::protocols::not_fooled;
use super::{Heard, Link, Rct};
use crate::conform::bench::{
    Bench, Found, Procedure, Step, Stop, holds, measured, needs, require, secs,
};
use crate::conform::common::{self, ALARMS_A_MINUTE};
use crate::conform::{Attendance, Device, Plan, Port};
use crate::report::{Check, Report};
use crate::{Random, ScenarioError};

const HALT: Duration = secs(20);

macro_rules! faults {
    ($($(#[$doc:meta])* $variant:ident $id:literal $letter:literal $run:expr;)+) => {
        /// A fault that the emulator injects.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Fault { $($(#[$doc])* $variant,)+ }

        impl Fault {
            /// All twelve, in the method's order.
            pub const ALL: &'static [Self] = &[$(Self::$variant,)+];

            /// Its stable spelling. Its procedure has this name after `nsw-`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $id,)+ }
            }

            fn procedure<'a>(self) -> Procedure<Rct<'a>> {
                match self { $(Self::$variant => Procedure::slow(concat!("nsw-", $id), concat!("NSW 6.9 ", $letter), $run),)+ }
            }
        }
    };
}

faults! {
    /// Nothing is read or answered for 20 s.
    Halt "halt" "a" |bench| halt(bench).and(holds("The transmitter recovers from a halt of 20 s."));
    /// An alarm is refused: DUH, or "could not process".
    Refusal "refusal" "b" |bench| not_fooled(bench, "A refusal", Rct::refusal);
    /// An alarm gets the other error: NAK, or in TS 50136-9 a refusal again.
    Nak "nak" "c" |bench| not_fooled(bench, "An error reply", Rct::nak);
    /// A refusal, and then a halt.
    RefusalThenHalt "refusal-then-halt" "d" refusal_then_halt;
    /// An alarm's acknowledgement is 7 s late.
    Alarm7 "alarm-7-s" "e" |bench| late_alarm(bench, secs(7));
    /// A poll's acknowledgement is 7 s late.
    Poll7 "poll-7-s" "f" |bench| late_poll(bench, Some(secs(7)));
    /// An alarm's acknowledgement is 16 s late.
    Alarm16 "alarm-16-s" "g" |bench| late_alarm(bench, secs(16));
    /// A poll's acknowledgement is 16 s late.
    Poll16 "poll-16-s" "h" |bench| late_poll(bench, Some(secs(16)));
    /// An alarm's acknowledgement never comes.
    AlarmNever "alarm-never" "i" |bench| not_fooled(bench, "Silence", |_, _| Vec::new());
    /// A poll's acknowledgement never comes.
    PollNever "poll-never" "j" |bench| late_poll(bench, None);
    /// An acknowledgement is malformed.
    Malformed "malformed" "k" |bench| not_fooled(bench, "A malformed reply", Rct::malformed);
    /// An acknowledgement has the wrong sequence number.
    WrongSequence "wrong-sequence" "l" |bench| not_fooled(bench, "A reply with another sequence number", Rct::misnumbered);
}

pub(super) fn procedures<'a>() -> Vec<Procedure<Rct<'a>>> {
    let others = [
        Procedure::slow("nsw-we-disconnect", "NSW 9.3", we_disconnect),
        Procedure::slow("nsw-it-disconnects", "NSW 9.3", |bench| {
            common::power_cycle(bench, secs(30))
                .and(holds("Service returns after the transmitter has gone away."))
        }),
        Procedure::slow("nsw-load", "NSW 6.6, 6.7", load).taking(|_| secs(7200)),
    ];
    Fault::ALL.iter().map(|fault| fault.procedure()).chain(others).collect()
}

/// Plays a transmitter's receivers for `duration`, and checks its recovery from each fault. Faults come
/// on [`Input::Command`](crate::conform::Input::Command), and with `mean_gap` also at random times
/// that follow from the plan's seed.
pub fn emulate(
    device: &mut dyn Device,
    plan: &Plan<SiteLink>,
    duration: Duration,
    mean_gap: Option<Duration>,
    mut tell: impl FnMut(&Check),
) -> Result<Report, ScenarioError> {
    let (mut bench, mut dice) =
        (Rct::new(device, plan, "Fault emulation")?, Random::seed_from_u64(plan.seed));
    let end = bench.now().instant + duration;
    while bench.now().instant < end {
        let left = end - bench.now().instant;
        let gap = mean_gap
            .map(|mean| mean.mul_f64(dice.random_range(0.0..2.0)))
            .filter(|&gap| gap < left);
        let drawn = Fault::ALL[dice.random_range(0..Fault::ALL.len() as u32) as usize];
        let commanded = |bench: &mut Rct<'_>| {
            bench.has_been_heard =
                bench.has_been_heard.or(bench.heard.drain(..).next().map(|_| true));
            (!bench.rig.commands.is_empty()).then(|| bench.rig.commands.remove(0))
        };
        let Ok(commanded) = bench.until(gap.unwrap_or(left), commanded) else { break };
        let Some(fault) = commanded.or(gap.map(|_| drawn)) else { break };
        let procedure = fault.procedure();
        bench.note("bench", "changed", procedure.id());
        let Some(check) = bench.perform(&procedure) else { break };
        tell(&check);
        bench.rig.report.checks.push(check);
    }
    Ok(bench.rig.report)
}

impl Rct<'_> {
    fn refusal(&mut self, alarm: &Heard) -> Vec<u8> {
        let (Port::Path(_, receiver), Some(ticket)) = (alarm.port, &alarm.ticket) else {
            return Vec::new();
        };
        let (mut cx, mut reply) = (Context::new(self.own_now(), &mut self.rig.random), Vec::new());
        match &mut self.links[receiver] {
            Link::Dc09(link) => link.refuse(&mut cx, ticket, &mut reply),
            Link::Ts50136(link) => link.refuse(&mut cx, ticket, &mut reply),
        }
        reply
    }

    fn nak(&mut self, alarm: &Heard) -> Vec<u8> {
        let mut reply = Vec::new();
        match self.links[0] {
            Link::Dc09(_) => {
                let nak = Draft::nak(NakStyle::default(), self.own_now().utc);
                nak.write(&mut reply).expect("a NAK has no text that could be refused");
            }
            Link::Ts50136(_) => reply = self.refusal(alarm),
        }
        reply
    }

    /// It has recovered once it polls or reports on the primary path again.
    fn recovers(&mut self, since: Instant) -> Step {
        let heard =
            self.next_request(Some(Path::Primary), since, self.rig.category.primary_report)?;
        require(
            heard.is_some(),
            "The transmitter did not come back on the primary path within its reporting time.",
        )
    }
}

fn halt(bench: &mut Rct<'_>) -> Step {
    bench.online()?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, true));
    // A halt that fell between two polls would test nothing.
    let (before, patience) = (bench.unheard, bench.rig.category.primary_report);
    bench.until(patience, |bench| (bench.unheard > before).then_some(()))?;
    bench.pause(HALT)?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, false));
    let since = bench.now().instant;
    bench.recovers(since)
}

fn refusal_then_halt(bench: &mut Rct<'_>) -> Step<Found> {
    let alarm = bench.held_alarm()?;
    let refusal = bench.refusal(&alarm);
    bench.send(alarm.port, &refusal);
    halt(bench)?;
    require(
        bench.comes_again()?.is_some(),
        "After a refusal and a halt, the alarm never came again.",
    )?;
    holds("An alarm comes again after a refusal and a halt.")
}

fn late_alarm(bench: &mut Rct<'_>, delay: Duration) -> Step<Found> {
    let alarm = bench.held_alarm()?;
    let left = (alarm.time + delay) - bench.now().instant;
    bench.pause(left)?;
    bench.holds_messages = false;
    alarm.ticket.inspect(|ticket| bench.acknowledge(alarm.port, ticket));
    bench.mend().and_then(|()| bench.prove_service())?;
    holds(format!(
        "Alarms still arrive after an acknowledgement that is {} s late.",
        delay.as_secs()
    ))
}

fn late_poll(bench: &mut Rct<'_>, delay: Option<Duration>) -> Step<Found> {
    bench.online()?;
    bench.held_polls = Some(Vec::new());
    let first =
        bench.until(bench.rig.category.primary_report, |bench| bench.held_polls.as_mut()?.pop())?;
    let (port, reply) =
        first.ok_or_else(|| Stop::Fail("No poll came within the reporting time.".into()))?;
    bench.pause(delay.unwrap_or(HALT))?;
    bench.held_polls = None;
    delay.inspect(|_| bench.reply(port, reply.clone()));
    let since = bench.now().instant;
    bench.recovers(since)?;
    holds("Polling goes on after a poll's acknowledgement was withheld.")
}

fn we_disconnect(bench: &mut Rct<'_>) -> Step<Found> {
    bench.online()?;
    for _ in 0..3 {
        (0..bench.links.len())
            .for_each(|receiver| bench.device.disconnect(Port::Path(Path::Primary, receiver)));
        // A TS 50136-9 receiver disconnects by forgetting its sessions, as in a restart.
        for (link, settings) in bench.links.iter_mut().zip(&bench.settings) {
            if let (Link::Ts50136(link), SiteLink::Ts50136(enrolment)) = (link, settings) {
                link.remove(bench.account);
                let _ = link.insert(enrolment.clone());
            }
        }
        let since = bench.now().instant;
        bench.recovers(since)?;
    }
    holds("The transmitter comes back each of three times that the bench disconnects.")
}

fn load(bench: &mut Rct<'_>) -> Step<Found> {
    needs(
        (bench.device.attendance() == Attendance::Hook).then_some(()),
        "It needs a hook to raise a thousand alarms.",
    )?;
    let (start, mut times) = (bench.now().instant, Times::new());
    for count in 1..=60 * ALARMS_A_MINUTE {
        let time = bench.alarm()?;
        times.record(time);
        bench.rig.report.times.record(time);
        bench.heard.clear();
        let left = (start + secs(60) * count / ALARMS_A_MINUTE) - bench.now().instant;
        bench.pause(left)?;
    }
    bench.pause(secs(3600)).and_then(|()| bench.prove_service())?;
    measured(
        format!("{} alarms in an hour arrive, with two hours on record.", times.count()),
        times.max(),
        bench.rig.category.max_time,
    )
}
