//! Annex E.1, as far as software can observe it.

use std::time::Duration;

use fats_proto::event::Condition;
use fats_proto::event::Transition::{New, Restore};
use fats_proto::link::Path;
use fats_proto::role::access::{Level, Right};
use fats_proto::role::spt::Lamp::{Flashing, Off, Steady};
use fats_proto::role::spt::{Lamp, LogKind};

use super::Rct;
use crate::conform::Operation::{
    self, Authorise, Interface, Lamps, LogHas, Login, May, Power, Raise, Resistance, Supply,
};
use crate::conform::bench::{Bench, Found, Procedure, Step, holds, measured, needs, require, secs};
use crate::conform::{Attendance, common};

/// Annex D.
const RIGHTS: &common::Rights = &[
    (Right::ViewIndications, [true, true, true, true]),
    (Right::ViewLog, [false, true, true, true]),
    (Right::ChangeConfiguration, [false, false, true, true]),
];
const MONTH: Duration = secs(30 * 86_400);

pub(super) fn procedures<'a>() -> Vec<Procedure<Rct<'a>>> {
    vec![
        Procedure::slow("e1-quiescent", "E.1.1 step 1", |bench: &mut Rct<'_>| {
            bench
                .expect(Lamps(Off, Some(Off)), true)
                .and(holds("At rest, no fire or fault is shown."))
        }),
        Procedure::slow("e1-fire", "E.1.1 steps 2-3", |bench| indication(bench, Condition::Fire)),
        Procedure::slow("e1-fire-restart", "E.1.1 steps 4-5", |bench| {
            restart(bench, Condition::Fire)
        }),
        Procedure::slow("e1-fault", "E.1.1 step 6", |bench| {
            indication(bench, Condition::FireFault)
        }),
        Procedure::slow("e1-fault-restart", "E.1.1 step 6", |bench| {
            restart(bench, Condition::FireFault)
        }),
        Procedure::slow("e1-panel-link", "E.1.1 step 7, E.1.2", |bench| {
            supply(bench, Condition::PanelLink, secs(90))
        }),
        Procedure::slow("e1-primary-path", "E.1.1 step 8", |bench| {
            path_fault(bench, Path::Primary, false)
        }),
        Procedure::slow("e1-backup-path", "E.1.1 step 9", |bench| {
            path_fault(bench, Path::Backup, false)
        })
        .taking(|c| c.backup_report),
        Procedure::slow("e1-mains", "E.1.1 step 10", |bench| {
            supply(bench, Condition::Mains, secs(1800))
        }),
        Procedure::slow("e1-battery", "E.1.1 step 11", |bench| {
            supply(bench, Condition::Battery, secs(1800))
        }),
        Procedure::slow("e1-priority", "E.1.1 step 12", priority),
        Procedure::slow("e2-input", "E.1.2.2 step 1", input),
        Procedure::slow("e2-input-line", "E.1.2.2 step 5", input_line),
        Procedure::slow("e3-interface", "E.1.3", |bench| path_fault(bench, Path::Primary, true)),
        Procedure::slow("e4-default-key", "E.1.4 step 1", common::default_key),
        Procedure::slow("e4-rights", "E.1.4 steps 2-4", rights),
        Procedure::slow("e4-lock-out", "E.1.4 steps 5-6", common::lock_out),
        Procedure::slow("e6-update-rights", "E.1.6 steps 1-4", common::update_rights),
        Procedure::slow("e6-interrupted-update", "E.1.6 step 5", common::interrupted_update),
        Procedure::slow("e7-parameters", "E.1.7", common::parameters),
        Procedure::slow("e8-log", "E.1.8", log),
        Procedure::slow("e9-log-protection", "E.1.9", |bench: &mut Rct<'_>| {
            bench
                .expect(Operation::LogIsProtected, true)
                .and(holds("The log cannot be changed unseen."))
        }),
        Procedure::slow("e10-log-capacity", "E.1.10 steps 1-2", log_capacity)
            .taking(|_| secs(1800)),
        Procedure::slow("e10-log-30-days", "E.1.10 step 3", log_retention).taking(|_| MONTH),
        Procedure::slow("e11-log-time", "E.1.11 step 1", |bench| {
            common::log_time(bench, Duration::ZERO)
        }),
        Procedure::slow("e11-log-time-72-h", "E.1.11 step 2", |bench| {
            common::log_time(bench, secs(72 * 3600))
        })
        .taking(|_| secs(72 * 3600)),
    ]
}

fn lamp(condition: Condition, state: Lamp) -> Operation {
    if condition == Condition::Fire { Lamps(state, None) } else { Lamps(Off, Some(state)) }
}

fn indication(bench: &mut Rct<'_>, condition: Condition) -> Step<Found> {
    let patience = bench.rig.category.max_time;
    bench.holds_messages = true;
    let (zone, _) = bench.raise(condition)?;
    bench.arrives(condition, New, Some(zone), patience)?;
    bench.expect(lamp(condition, Flashing), true)?;
    require(bench.comes_again()?.is_some(), "An unanswered message was not sent again.")?;
    bench.pause(secs(2))?;
    bench.expect(lamp(condition, Steady), true)?;
    bench.mend()?;
    bench.arrives(condition, Restore, Some(zone), patience)?;
    bench.expect(lamp(condition, Off), true)?;
    holds("Its lamp flashes until the acknowledgement, is then steady, and goes out by itself.")
}

fn restart(bench: &mut Rct<'_>, condition: Condition) -> Step<Found> {
    bench.attended("work the panel").and_then(|()| bench.online())?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, true));
    let (zone, _) = bench.raise(condition)?;
    bench.pause(secs(2))?;
    bench.expect(lamp(condition, Flashing), true)?;
    bench.disturb(Power(0, false), Power(0, true))?;
    bench.pause(secs(10)).and_then(|()| bench.mend())?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, false));
    bench.arrives(condition, New, Some(zone), bench.rig.category.all_report)?;
    bench.pause(secs(2))?;
    bench.expect(lamp(condition, Steady), true)?;
    holds("A message that was raised without any path arrives after a power cut.")
}

/// Waits for a fault and then, after `mend`, for its restore. Returns the fault's time from `start`.
fn fault_and_restore(
    bench: &mut Rct<'_>,
    condition: Condition,
    limit: Duration,
    mend: impl FnOnce(&mut Rct<'_>) -> Step,
) -> Step<Duration> {
    let start = bench.now().instant;
    let time = bench.arrives(condition, New, None, limit + limit / 5)?.time - start;
    if bench.device.attendance() != Attendance::Nobody {
        bench.pause(secs(2))?;
        bench.expect(Lamps(Off, Some(Steady)), true)?;
    }
    mend(bench)?;
    bench.arrives(condition, Restore, None, limit).map(|_| time)
}

fn supply(bench: &mut Rct<'_>, condition: Condition, limit: Duration) -> Step<Found> {
    bench.attended("disconnect it").and_then(|()| bench.online())?;
    bench.disturb(Supply(condition, false), Supply(condition, true))?;
    let time = fault_and_restore(bench, condition, limit, |bench| bench.mend())?;
    // The standard limits only the time for the panel link.
    measured(
        "The fault is shown and reported, and so is its restore.",
        (condition == Condition::PanelLink).then_some(time),
        limit,
    )
}

fn path_fault(bench: &mut Rct<'_>, path: Path, by_cable: bool) -> Step<Found> {
    bench.with_backup()?;
    let (since, limit) = (bench.now().utc, bench.rig.category.report_time(path));
    match by_cable {
        true => bench.disturb(Interface(path, false), Interface(path, true))?,
        false => bench.cut(path, true),
    }
    let time = fault_and_restore(
        bench,
        [Condition::PrimaryPath, Condition::BackupPath][path as usize],
        limit,
        |bench| {
            bench.cut(path, false);
            bench.mend()
        },
    )?;
    if by_cable {
        bench.expect(
            LogHas { kind: LogKind::Path.name(), count: 2, with_user: false, since },
            true,
        )?;
    }
    measured(
        format!("The {path} path's failure and restore are reported on the other path."),
        Some(time),
        limit,
    )
}

fn priority(bench: &mut Rct<'_>) -> Step<Found> {
    bench.attended("work the panel").and_then(|()| bench.online())?;
    // Without a path both wait, so their order is the transmitter's own choice.
    Path::ALL.iter().for_each(|&path| bench.cut(path, true));
    let both = |transition| {
        Raise(vec![(Condition::FireFault, transition, 901), (Condition::Fire, transition, 902)])
    };
    bench.disturb(both(New), both(Restore))?;
    bench.pause(secs(2))?;
    bench.expect(Lamps(Flashing, None), true)?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, false));
    let patience = bench.rig.category.all_report;
    let fault = bench.arrives(Condition::FireFault, New, Some(901), patience)?.time;
    require(
        bench.find(Condition::Fire, New, Some(902)).is_some_and(|fire| fire.time <= fault),
        "The fault was sent before the fire.",
    )?;
    holds("Of a fault and a fire that wait together, the fire is sent first.")
}

fn input(bench: &mut Rct<'_>) -> Step<Found> {
    bench.attended("work the input").and_then(|()| bench.online())?;
    bench.operate(Resistance(55, Some(100)))?;
    bench.pause(secs(10))?;
    require(
        bench.find(Condition::Fire, New, None).is_none(),
        "A change of 100 ms raised an alarm.",
    )?;
    for percent in [60, 140] {
        bench.heard.clear();
        bench.disturb(Resistance(percent, None), Resistance(100, None))?;
        bench.arrives(Condition::Fire, New, None, bench.rig.category.max_time)?;
        bench.mend()?;
        bench.arrives(Condition::Fire, Restore, None, bench.rig.category.max_time)?;
    }
    holds("A change of 40 % either way raises an alarm, and one of 100 ms does not.")
}

fn input_line(bench: &mut Rct<'_>) -> Step<Found> {
    bench.attended("work the input").and_then(|()| bench.online())?;
    for percent in [u32::MAX, 0] {
        bench.heard.clear();
        bench.disturb(Resistance(percent, None), Resistance(100, None))?;
        fault_and_restore(bench, Condition::FireFault, secs(90), |bench| bench.mend())?;
    }
    holds("A cut and a shorted line are each reported as a fault.")
}

fn rights(bench: &mut Rct<'_>) -> Step<Found> {
    bench.disturb(Authorise(Level::Three, false), Authorise(Level::Three, true))?;
    bench.expect(Login(Level::Three, true), false)?;
    bench.mend()?;
    common::rights(bench, RIGHTS)
}

fn log(bench: &mut Rct<'_>) -> Step<Found> {
    let since = bench.now().utc;
    bench.held_alarm()?;
    for what in [Condition::Mains, Condition::Battery, Condition::PanelLink] {
        bench.disturb(Supply(what, false), Supply(what, true))?;
    }
    bench.disturb(Interface(Path::Primary, false), Interface(Path::Primary, true))?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, true));
    bench.pause(bench.rig.category.all_report)?;
    (0..5).try_for_each(|_| bench.mend())?;
    bench.reset()?;
    bench.operate(Operation::ChangeParameters)?;
    bench.operate(Operation::ChangeClock)?;
    bench.disturb(Authorise(Level::Four, true), Authorise(Level::Four, false))?;
    bench.expect(May(Level::Four, Right::UpdateSoftware), true)?;
    common::power_cycle(bench, secs(10))?;
    for kind in &LogKind::ALL[..=LogKind::Access as usize] {
        bench.expect(LogHas { kind: kind.name(), count: 1, with_user: false, since }, true)?;
    }
    holds("All 14 kinds of table 2 are logged.")
}

fn log_capacity(bench: &mut Rct<'_>) -> Step<Found> {
    needs(
        (bench.device.attendance() == Attendance::Hook).then_some(()),
        "It needs a hook to raise hundreds of events.",
    )?;
    // Each alarm and each restore is logged with its acknowledgement: four entries a round.
    (0..30).try_for_each(|_| bench.alarm().map(drop))?;
    let since = bench.now().utc;
    for _ in 0..249 {
        bench.alarm()?;
        bench.heard.clear();
    }
    bench.pause(secs(2))?;
    for kind in [LogKind::Message, LogKind::Acknowledged] {
        bench.expect(LogHas { kind: kind.name(), count: 498, with_user: false, since }, true)?;
    }
    holds("After more than 1,000 entries, the newest 996 are all there.")
}

fn log_retention(bench: &mut Rct<'_>) -> Step<Found> {
    let since = bench.now().utc;
    bench.alarm()?;
    common::power_cycle(bench, MONTH)?;
    bench.expect(
        LogHas { kind: LogKind::Message.name(), count: 4, with_user: false, since },
        true,
    )?;
    holds("The log is there after 30 days without power.")
}
