//! The procedures that annexes E and F have alike: access, updates, parameters and the log's time.

use fats_proto::role::access::{Level, Right};

use super::Operation::{
    Authorise, ChangeParameters, InterruptUpdate, LogTimeIs, Login, May, ParametersAreKept, Power,
    RunsWithDefaultKey,
};
use super::bench::{Bench, Found, Step, holds, secs};

/// The load of the NSW method (6.6).
pub(super) const ALARMS_A_MINUTE: u32 = 17;

/// For levels 1 to 4, whether each may use a right. These are the standard's tables, written out here
/// so that our own machines are not their own yardstick.
pub(super) type Rights = [(Right, [bool; 4])];

pub(super) fn rights(bench: &mut impl Bench, table: &Rights) -> Step<Found> {
    bench.disturb(Authorise(Level::Four, true), Authorise(Level::Four, false))?;
    for &(right, allowed) in table {
        for (&level, is_allowed) in Level::ALL.iter().zip(allowed) {
            bench.expect(May(level, right), is_allowed)?;
        }
    }
    holds("Each level may do what the standard gives it, and no more.")
}

pub(super) fn default_key(bench: &mut impl Bench) -> Step<Found> {
    bench.expect(RunsWithDefaultKey, false)?;
    holds("It does not enter service with a default key.")
}

pub(super) fn lock_out(bench: &mut impl Bench) -> Step<Found> {
    for _ in 0..3 {
        bench.expect(Login(Level::Two, false), false)?;
    }
    bench.pause(secs(80))?;
    let outcome = bench.expect(Login(Level::Two, true), false);
    // Whatever came of that, later procedures need to log in.
    bench.pause(secs(95))?;
    outcome.and_then(|()| bench.expect(Login(Level::Two, true), true))?;
    holds("After three wrong keys, the right one is refused at 80 s and accepted later.")
}

pub(super) fn update_rights(bench: &mut impl Bench) -> Step<Found> {
    rights(bench, &[(Right::UpdateSoftware, [false, false, false, true])])?;
    holds("Only level 4 may update the software.")
}

pub(super) fn interrupted_update(bench: &mut impl Bench) -> Step<Found> {
    bench.operate(InterruptUpdate)?;
    bench.prove_service()?;
    holds("It works after an update that was cut short.")
}

pub(super) fn power_cycle(bench: &mut impl Bench, off_for: std::time::Duration) -> Step {
    bench.disturb(Power(0, false), Power(0, true))?;
    bench.pause(off_for)?;
    bench.mend()?;
    bench.prove_service()
}

pub(super) fn parameters(bench: &mut impl Bench) -> Step<Found> {
    bench.operate(ChangeParameters)?;
    power_cycle(bench, secs(10))?;
    bench.expect(ParametersAreKept, true)?;
    holds("It returns to service by itself after a power cut, with its parameters.")
}

pub(super) fn log_time(bench: &mut impl Bench, after: std::time::Duration) -> Step<Found> {
    bench.attended("read the log")?;
    bench.pause(after)?;
    let time = bench.cause_message()?.utc;
    bench.expect(LogTimeIs(time), true)?;
    holds("The log's time is within 5 s of the bench's.")
}
