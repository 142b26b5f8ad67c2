//! A receiver's transmission times and reporting times.

use std::time::Duration;

use fats_proto::event::Condition;
use fats_proto::link::Path;
use fats_proto::role::Category;
use fats_proto::role::performance::Times;

use super::centre::Expected;
use super::{BACKUP, MAIN, Spt};
use crate::conform::bench::{Bench, Found, Procedure, Step, measured, require, secs};

const SAMPLES: u64 = 20;

pub(super) fn procedures<'a>() -> Vec<Procedure<Spt<'a>>> {
    vec![
        Procedure::quick("time-mean", "5.1.3.2", |bench| {
            round_trips(bench, "The mean", Times::mean, |c| c.mean_time)
        }),
        Procedure::quick("time-95", "5.1.3.2", |bench| {
            round_trips(bench, "The 95th percentile", |times| times.percentile(95), |c| c.p95_time)
        }),
        Procedure::quick("time-max", "5.1.3.2", |bench| {
            round_trips(bench, "The longest", Times::max, |c| c.max_time)
        }),
        Procedure::slow("report-primary", "Table 1, F.6", |bench| one_path(bench, Path::Primary)),
        Procedure::slow("report-backup", "Table 1, F.6", |bench| one_path(bench, Path::Backup))
            .taking(|c| c.backup_report),
        Procedure::slow("report-remaining", "Table 1", remaining),
        Procedure::slow("report-all", "Table 1, F.4", all_paths),
        Procedure::slow("report-none", "Table 1", no_false_fault),
    ]
}

fn round_trips(
    bench: &mut Spt<'_>,
    name: &str,
    figure: fn(&Times) -> Option<Duration>,
    limit: fn(&Category) -> Duration,
) -> Step<Found> {
    bench.answering()?;
    // The three figures share their samples. A slow receiver gives fewer, so that a quick run stays quick.
    let end = bench.now().instant + secs(3);
    while bench.rig.report.times.count() == 0
        || (bench.rig.report.times.count() < SAMPLES && bench.now().instant < end)
    {
        let (_, time) = bench.alarm(MAIN)?;
        bench.rig.report.times.record(time);
    }
    let times = &bench.rig.report.times;
    let detail = format!(
        "{name} of {} round trips, which stand in for transmission times (5.1.3.2.5).",
        times.count()
    );
    measured(detail, figure(times), limit(&bench.rig.category))
}

impl Spt<'_> {
    pub(super) fn supervised(&mut self) -> Step {
        self.sees_centre()?;
        self.centre.has_supervised = true;
        self.settle()
    }

    /// Silences a path, or both, just after it has been heard: the worst moment. Returns how long the
    /// centre takes to be shown `failure`.
    fn silence(
        &mut self,
        path: Option<Path>,
        failure: Condition,
        limit: Duration,
    ) -> Step<Option<Duration>> {
        self.set_polling(path, false);
        for (own, port) in [(Path::Primary, MAIN), (Path::Backup, BACKUP)] {
            if path.is_none_or(|path| path == own) && self.has(port) {
                self.alarm(port)?;
            }
        }
        self.note("bench", "cut", path.map_or("both", Path::name));
        let start = self.now().instant;
        let time = self.shown(start, Expected::Failure(failure), limit);
        self.note("bench", "repaired", path.map_or("both", Path::name));
        time
    }
}

fn one_path(bench: &mut Spt<'_>, path: Path) -> Step<Found> {
    bench.lane(BACKUP)?;
    bench.supervised()?;
    let (failure, limit) = (
        [Condition::PrimaryPath, Condition::BackupPath][path as usize],
        bench.rig.category.report_time(path),
    );
    measured(
        format!("The centre is told that the {path} path has failed."),
        bench.silence(Some(path), failure, limit)?,
        limit,
    )
}

fn remaining(bench: &mut Spt<'_>) -> Step<Found> {
    bench.lane(BACKUP)?;
    bench.supervised()?;
    let category = bench.rig.category;
    bench.silence(Some(Path::Primary), Condition::PrimaryPath, category.primary_report)?;
    let time = bench.silence(Some(Path::Backup), Condition::AllPaths, category.remaining_report)?;
    measured(
        "With the primary down, the centre is told that the backup has failed too.",
        time,
        category.remaining_report,
    )
}

fn all_paths(bench: &mut Spt<'_>) -> Step<Found> {
    bench.supervised()?;
    let limit = bench.rig.category.all_report;
    measured(
        "The centre is told when all paths fail together.",
        bench.silence(None, Condition::AllPaths, limit)?,
        limit,
    )
}

fn no_false_fault(bench: &mut Spt<'_>) -> Step<Found> {
    bench.as_centre()?;
    bench.supervised()?;
    let (start, span) = (bench.now().instant, bench.rig.category.all_report);
    bench.pause(span)?;
    let failures = [Condition::PrimaryPath, Condition::BackupPath, Condition::AllPaths];
    require(
        failures.iter().all(|&failure| bench.times_shown(start, Expected::Failure(failure)) == 0),
        "A path that was polled was reported as failed.",
    )?;
    bench.alarm_to_centre(MAIN)?;
    measured(format!("No fault is reported in {} s of regular polls.", span.as_secs()), None, span)
}
