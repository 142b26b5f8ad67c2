//! A transmitter's transmission times, and its part in the four reporting times.

use std::time::Duration;

use fats_proto::link::Path;
use fats_proto::role::Category;
use fats_proto::role::performance::Times;
use fats_proto::role::spt::Lamp;

use super::Rct;
use crate::conform::Operation::{FaultOutputIsOpen, Lamps};
use crate::conform::bench::{Bench, Found, Procedure, Step, Stop, holds, measured, needs, require};
use crate::conform::{Attendance, Port};

pub(super) fn procedures<'a>() -> Vec<Procedure<Rct<'a>>> {
    vec![
        Procedure::quick("time-mean", "5.1.3.2", |bench| {
            times(bench, "The mean", Times::mean, |c| c.mean_time)
        }),
        Procedure::quick("time-95", "5.1.3.2", |bench| {
            times(bench, "The 95th percentile", |times| times.percentile(95), |c| c.p95_time)
        }),
        Procedure::quick("time-max", "5.1.3.2", |bench| {
            times(bench, "The longest", Times::max, |c| c.max_time)
        }),
        Procedure::slow("time-fail-over", "5.1.3.2", fail_over),
        Procedure::slow("report-primary", "Table 1", |bench| polls(bench, Path::Primary)),
        Procedure::slow("report-backup", "Table 1", |bench| polls(bench, Path::Backup))
            .taking(|c| c.backup_report * 2),
        Procedure::slow("report-remaining", "Table 1", remaining),
        Procedure::slow("report-all", "Table 1, E.1.2.2", all_paths),
    ]
}

fn times(
    bench: &mut Rct<'_>,
    name: &str,
    figure: fn(&Times) -> Option<Duration>,
    limit: fn(&Category) -> Duration,
) -> Step<Found> {
    let samples = if bench.device.attendance() == Attendance::Hook { 20 } else { 3 };
    while bench.rig.report.times.count() < samples {
        let time = bench.alarm()?;
        bench.rig.report.times.record(time);
    }
    let times = &bench.rig.report.times;
    measured(
        format!("{name} of {} times from the panel to the receiver.", times.count()),
        figure(times),
        limit(&bench.rig.category),
    )
}

impl Rct<'_> {
    pub(super) fn with_backup(&mut self) -> Step {
        needs(self.has(Port::Path(Path::Backup, 0)).then_some(()), "It needs a backup path.")?;
        self.online()
    }

    /// The longest of some gaps between the requests on a path to the first receiver, from now on.
    fn longest_gap(&mut self, path: Path, gaps: u32, limit: Duration) -> Step<Duration> {
        let (mut last, mut longest) = (self.now().instant, Duration::ZERO);
        for _ in 0..gaps {
            let is_next = |bench: &mut Self| {
                bench.heard.drain(..).find(|heard| {
                    heard.port == Port::Path(path, 0) && heard.time > last + limit / 100
                })
            };
            let silent = || {
                Stop::Fail(format!(
                    "Nothing came on the {path} path for over {} s.",
                    limit.as_secs()
                ))
            };
            let time = self.until(limit + limit / 5, is_next)?.ok_or_else(silent)?.time;
            (longest, last) = (longest.max(time - last), time);
        }
        Ok(longest)
    }
}

fn fail_over(bench: &mut Rct<'_>) -> Step<Found> {
    bench.attended("work the panel").and_then(|()| bench.with_backup())?;
    bench.cut(Path::Primary, true);
    measured(
        "An alarm arrives although the primary path has just been cut.",
        Some(bench.alarm()?),
        bench.rig.category.max_time,
    )
}

fn polls(bench: &mut Rct<'_>, path: Path) -> Step<Found> {
    if path == Path::Backup { bench.with_backup() } else { bench.online() }?;
    let limit = bench.rig.category.report_time(path);
    let gap = bench.longest_gap(path, if path == Path::Primary { 4 } else { 2 }, limit)?;
    measured(format!("The longest gap between polls on the {path} path."), Some(gap), limit)
}

fn remaining(bench: &mut Rct<'_>) -> Step<Found> {
    bench.with_backup()?;
    let category = bench.rig.category;
    bench.cut(Path::Primary, true);
    bench.pause(category.primary_report)?;
    bench.heard.clear();
    let gap = bench.longest_gap(Path::Backup, 3, category.remaining_report)?;
    measured(
        "The longest gap between polls on the backup, with the primary down.",
        Some(gap),
        category.remaining_report,
    )
}

fn all_paths(bench: &mut Rct<'_>) -> Step<Found> {
    bench.attended("look at the transmitter").and_then(|()| bench.online())?;
    bench.expect(FaultOutputIsOpen, false)?;
    Path::ALL.iter().for_each(|&path| bench.cut(path, true));
    bench.pause(bench.rig.category.all_report)?;
    require(
        bench.ask(FaultOutputIsOpen)?,
        "With all paths cut for the reporting time, the fault output is closed.",
    )?;
    bench.expect(Lamps(Lamp::Off, Some(Lamp::Flashing)), true)?;
    holds("The transmitter shows the failure of all paths within the reporting time.")
}
