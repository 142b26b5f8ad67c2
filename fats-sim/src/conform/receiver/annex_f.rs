//! Annex F, as far as software can observe it. F.4 is among the reporting times.

use std::time::Duration;

use fats_proto::link::Path;
use fats_proto::role::access::{Level, Right};
use rand::RngExt;

use super::centre::Expected;
use super::{BACKUP, MAIN, Spt};
use crate::conform::Operation::{
    Authorise, ChangeClock, ChangeParameters, Interface, LogHas, May, Power,
};
use crate::conform::bench::{Bench, Found, Procedure, Step, holds, measured, needs, require, secs};
use crate::conform::{Port, common};

/// Table 3.
const RIGHTS: &common::Rights = &[
    (Right::ViewIndications, [true, true, true, true]),
    (Right::ChangeConfiguration, [false, false, true, false]),
    (Right::ViewConfiguration, [false, true, true, true]),
    (Right::ManageSites, [false, true, true, false]),
    (Right::ViewLog, [false, true, true, true]),
    (Right::ManageUsers, [false, false, true, false]),
];
const SECOND: Port = Port::Path(Path::Primary, 1);
/// 5.3.6.1.
const CENTRE_FAULT_WITHIN: Duration = secs(60);

pub(super) fn procedures<'a>() -> Vec<Procedure<Spt<'a>>> {
    vec![
        Procedure::slow("f1-rights", "F.1 steps 1-4", |bench| common::rights(bench, RIGHTS)),
        Procedure::slow("f1-lock-out", "F.1 steps 5-7", common::lock_out),
        Procedure::slow("f1-default-key", "F.1 step 8", common::default_key),
        Procedure::slow("f2-update-rights", "F.2 steps 1-4", common::update_rights),
        Procedure::slow("f2-interrupted-update", "F.2 step 5", common::interrupted_update),
        Procedure::slow("f3-parameters", "F.3", common::parameters),
        Procedure::slow("f5-centre-link", "F.5, F.6 step 3", centre_link),
        Procedure::slow("f6-interface", "F.6 step 4", interface),
        Procedure::quick("f7-each-interface", "F.7", each_interface),
        Procedure::slow("f8-log", "F.8", log),
        Procedure::slow("f9-log-time", "F.9 steps 1-2", |bench| {
            common::log_time(bench, Duration::ZERO)
        }),
        Procedure::slow("f9-log-time-72-h", "F.9 step 3", |bench| {
            common::log_time(bench, secs(72 * 3600))
        })
        .taking(|_| secs(72 * 3600)),
        Procedure::slow("f11-identical-events", "F.11", identical_events),
        Procedure::slow("f12-users-in-log", "F.12", users_in_log),
        Procedure::slow("f13-mode", "F.13", mode),
        Procedure::slow("f14-flood", "F.14", flood),
        Procedure::slow("f16-redundancy", "F.16", redundancy),
    ]
}

fn logged(
    bench: &mut Spt<'_>,
    kind: &'static str,
    count: u32,
    with_user: bool,
    since: fats_proto::Utc,
) -> Step {
    bench.expect(LogHas { kind, count, with_user, since }, true)
}

fn centre_link(bench: &mut Spt<'_>) -> Step<Found> {
    bench.as_centre().and_then(|()| bench.attended("read the log"))?;
    bench.alarm_to_centre(MAIN)?;
    let since = bench.now().utc;
    bench.connect_centre(false);
    bench.pause(CENTRE_FAULT_WITHIN)?;
    logged(bench, "centre-link", 1, false, since)?;
    holds("The link works, and its failure is logged within 60 s.")
}

fn interface(bench: &mut Spt<'_>) -> Step<Found> {
    let since = bench.now().utc;
    bench.disturb(Interface(Path::Primary, false), Interface(Path::Primary, true))?;
    bench.pause(bench.rig.category.primary_report)?;
    logged(bench, "interface", 1, false, since)?;
    bench.mend().and_then(|()| bench.prove_service())?;
    holds("A network interface's failure is logged, and service returns with it.")
}

fn each_interface(bench: &mut Spt<'_>) -> Step<Found> {
    bench.sees_centre().and_then(|()| bench.answering())?;
    let ports: Vec<_> = [MAIN, BACKUP].into_iter().filter(|&port| bench.has(port)).collect();
    ports.iter().try_for_each(|&port| bench.alarm_to_centre(port))?;
    holds(format!("An alarm reaches the centre on each of {} interfaces.", ports.len()))
}

/// Does what a user can do, of the kinds of table 4.
fn act_as_user(bench: &mut Spt<'_>) -> Step<[&'static str; 5]> {
    bench.operate(ChangeParameters)?;
    bench.operate(ChangeClock)?;
    bench.expect(May(Level::Three, Right::ManageUsers), true)?;
    bench.disturb(Authorise(Level::Four, true), Authorise(Level::Four, false))?;
    bench.expect(May(Level::Four, Right::UpdateSoftware), true)?;
    Ok(["configuration", "clock", "users", "software", "access"])
}

fn log(bench: &mut Spt<'_>) -> Step<Found> {
    let since = bench.now().utc;
    let kinds = act_as_user(bench)?;
    bench.disturb(Interface(Path::Backup, false), Interface(Path::Backup, true))?;
    bench.connect_centre(false);
    bench.pause(CENTRE_FAULT_WITHIN)?;
    bench.mend().and_then(|()| bench.prove_service())?;
    common::power_cycle(bench, secs(10))?;
    let of_centre = bench.as_centre().ok().map(|()| "centre-link");
    for kind in kinds.into_iter().chain(["message", "interface", "start"]).chain(of_centre) {
        logged(bench, kind, 1, false, since)?;
    }
    holds("The kinds of table 4 are logged, and are still there after a power cut.")
}

fn identical_events(bench: &mut Spt<'_>) -> Step<Found> {
    bench.attended("read the log")?;
    let since = bench.now().utc;
    for _ in 0..5 {
        let (serial, _) = bench.next_number();
        bench.start(MAIN, serial, "Nri1/RX")?;
        require(
            bench.acknowledged(MAIN, bench.rig.category.max_time)?,
            "A test message was not acknowledged.",
        )?;
        bench.pause(secs(2))?;
    }
    logged(bench, "message", 5, false, since)?;
    holds("Five identical events are all accounted for in the log.")
}

fn users_in_log(bench: &mut Spt<'_>) -> Step<Found> {
    let since = bench.now().utc;
    act_as_user(bench)?.into_iter().try_for_each(|kind| logged(bench, kind, 1, true, since))?;
    holds("What a user does is logged with that user.")
}

fn mode(bench: &mut Spt<'_>) -> Step<Found> {
    bench.as_centre().and_then(|()| bench.alarm_to_centre(MAIN))?;
    bench.connect_centre(false);
    bench.pause(secs(1))?;
    let (start, zone) = (bench.now().instant, bench.start_alarm(MAIN)?);
    let (serial, is_stored) = (bench.serial, bench.acknowledged(MAIN, secs(10))?);
    bench.connect_centre(true);
    // In pass-through the site keeps the alarm, and sends it again.
    if !is_stored {
        bench.start(MAIN, serial, &format!("Nri1/FA{zone:03}^TEST^"))?;
        require(
            bench.acknowledged(MAIN, secs(60))?,
            "The alarm was not acknowledged once the centre was back.",
        )?;
    }
    bench.shown(start, Expected::Fire(zone), secs(70))?;
    holds(match is_stored {
        true => "Store-and-forward: acknowledged without the centre, and shown once it is back.",
        false => "Pass-through: not acknowledged without the centre, and shown once it is back.",
    })
}

fn flood(bench: &mut Spt<'_>) -> Step<Found> {
    bench.lane(BACKUP)?;
    bench.answering()?;
    let mut longest = Duration::ZERO;
    for _ in 0..10 {
        for _ in 0..200 {
            let garbage: [u8; 256] = bench.rig.random.random();
            bench.device.send(MAIN, &garbage);
        }
        longest = longest.max(bench.alarm(BACKUP)?.1);
    }
    bench.device.disconnect(MAIN);
    bench.prove_service()?;
    measured(
        "Alarms on one interface arrive between bursts of 200 bad packets on the other.",
        Some(longest),
        bench.rig.category.max_time,
    )
}

fn redundancy(bench: &mut Spt<'_>) -> Step<Found> {
    bench.lane(SECOND)?;
    bench.as_centre()?;
    needs(
        bench.has(Port::Centre(1)).then_some(()),
        "It needs the second receiver's Sur-Gard output.",
    )?;
    for (off, other) in [(0, SECOND), (1, MAIN)] {
        bench.disturb(Power(off, false), Power(off, true))?;
        bench.alarm_to_centre(other)?;
        bench.mend().and_then(|()| bench.prove_service())?;
    }
    holds(
        "With either receiver off, an alarm reaches the centre through the other. Step 3 is the centre's to report.",
    )
}
