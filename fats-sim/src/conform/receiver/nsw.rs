//! The NSW method, as it carries over to a receiver.

use std::time::Duration;

use fats_proto::role::performance::Times;

use super::centre::Expected;
use super::{MAIN, Spt};
use crate::conform::bench::{Bench, Found, Procedure, Step, holds, measured, require, secs};
use crate::conform::common::{self, ALARMS_A_MINUTE};

pub(super) fn procedures<'a>() -> Vec<Procedure<Spt<'a>>> {
    vec![
        Procedure::slow("nsw-centre-withholds", "NSW 6.9", centre_withholds),
        Procedure::slow("nsw-we-disconnect", "NSW 9.3", we_disconnect),
        Procedure::slow("nsw-it-disconnects", "NSW 9.3", |bench| {
            common::power_cycle(bench, secs(30))
                .and(holds("Service returns after the receiver has gone away."))
        }),
        Procedure::slow("nsw-load", "NSW 6.6, 6.7", load).taking(|_| secs(7200)),
    ]
}

/// Two unanswered lines are about 7 s, and four about 16 s.
fn centre_withholds(bench: &mut Spt<'_>) -> Step<Found> {
    bench.as_centre().and_then(|()| bench.answering())?;
    for lines in [2, 4, 12] {
        bench.centre.withholds = lines;
        let (start, zone) = (bench.now().instant, bench.start_alarm(MAIN)?);
        bench.shown(start, Expected::Fire(zone), secs(180))?;
        require(bench.centre.withholds == 0, "The centre's silence was not put to the test.")?;
        bench.pause(secs(5))?;
    }
    holds(
        "An alarm comes again until the centre acknowledges it, after 2, 4 and 12 unanswered lines.",
    )
}

fn we_disconnect(bench: &mut Spt<'_>) -> Step<Found> {
    bench.answering()?;
    for _ in 0..5 {
        bench.device.disconnect(MAIN);
        bench.connect_centre(false);
        bench.pause(secs(2))?;
        bench.connect_centre(true);
        if bench.as_centre().is_ok() {
            bench.alarm_to_centre(MAIN)
        } else {
            bench.alarm(MAIN).map(drop)
        }?;
    }
    holds("Service returns each of five times that the bench disconnects.")
}

fn load(bench: &mut Spt<'_>) -> Step<Found> {
    bench.settle()?;
    let (start, mut times) = (bench.now().instant, Times::new());
    for count in 1..=60 * ALARMS_A_MINUTE {
        let (sent, (zone, time)) = (bench.now().instant, bench.alarm(MAIN)?);
        times.record(time);
        bench.rig.report.times.record(time);
        if bench.as_centre().is_ok() {
            bench.shown(sent, Expected::Fire(zone), bench.rig.category.max_time)?;
        }
        let next = start + Duration::from_secs(60) * count / ALARMS_A_MINUTE;
        let left = next - bench.now().instant;
        bench.pause(left)?;
    }
    bench.pause(secs(3600))?;
    bench.alarm(MAIN)?;
    measured(
        format!("{} alarms in an hour are acknowledged, with two hours on record.", times.count()),
        times.max(),
        bench.rig.category.max_time,
    )
}
