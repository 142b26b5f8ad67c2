//! Transmission times, and the standard's worked availability values.

use std::time::Duration;

use fats_proto::role::Category;
use fats_proto::role::performance::{Availability, Outages, Times, WEEK, YEAR};

use crate::support::*;

#[test]
fn an_outage_of_20_16_minutes_in_a_week_is_exactly_99_80_per_cent() {
    let limit = Availability::of(Duration::from_millis(1_209_600), WEEK);
    assert_eq!((limit.to_string().as_str(), limit.meets(9980)), ("99.800 %", true));
    assert!(!Availability::of(Duration::from_millis(1_209_601), WEEK).meets(9980));
}

#[test]
fn an_outage_of_17_hours_in_a_year_for_all_sites_is_99_81_per_cent() {
    let year = Availability::of_network([(secs(17 * 3600), 500)], 500, YEAR);
    assert_eq!(format!("{:.2}", year.percent()), "99.81");
}

#[test]
fn an_outage_of_20_minutes_on_a_tenth_of_the_sites_is_99_980_per_cent() {
    // C.1.3 prints 99.989 %, which its own formula does not give.
    assert_eq!(Availability::of_network([(secs(1200), 100)], 1000, WEEK).to_string(), "99.980 %");
}

#[test]
fn a_year_can_be_the_mean_of_its_weeks() {
    let mut weeks = [Availability::of(secs(0), WEEK); 52];
    weeks[7] = Availability::of(WEEK, WEEK);
    assert_eq!(Availability::mean(&weeks).unwrap().to_string(), "98.076 %");
}

#[test]
fn overlapping_outages_count_once_and_only_within_the_period() {
    let mut outages = Outages::new();
    for (from, to) in [(50, 70), (10, 20), (15, 55), (90, 200)] {
        outages.record(at(from).utc..at(to).utc);
    }
    assert_eq!(outages.as_slice().len(), 2);
    assert_eq!(outages.fault_time(at(20).utc..at(100).utc), secs(60));
}

#[test]
fn the_worst_week_is_any_seven_days_and_not_a_calendar_week() {
    let mut outages = Outages::new();
    for day in [6, 8, 20] {
        outages.record(at(day * 86_400).utc..at(day * 86_400 + 900).utc);
    }
    assert_eq!(outages.worst_week(NOON..NOON + YEAR), Availability::of(secs(1800), WEEK));
}

#[test]
fn the_mean_the_95th_percentile_and_the_maximum_can_each_fail_a_category() {
    let meets = |spread: &[(u64, u64)]| {
        let mut times = Times::new();
        spread.iter().for_each(|&(time, count)| times.record_many(secs(time), count));
        times.meets(&Category::DP4)
    };
    assert_eq!(meets(&[]), None);
    assert_eq!(meets(&[(1, 95), (30, 5)]), Some(true));
    for spread in [[(10, 99), (11, 1)], [(1, 94), (16, 6)], [(1, 99), (31, 1)]] {
        assert_eq!(meets(&spread), Some(false), "{spread:?}");
    }
}

#[test]
fn a_miss_is_never_printed_as_the_limit() {
    for (millis, expected) in
        [(0, "100.000 %"), (1, "99.999 %"), (1_209_601, "99.799 %"), (6_048_000, "99.000 %")]
    {
        assert_eq!(Availability::of(Duration::from_millis(millis), WEEK).to_string(), expected);
    }
}
