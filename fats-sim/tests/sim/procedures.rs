//! Our own machines under the test procedures, and how a run is steered.

use std::time::Duration;

use fats_proto::link::Protocol;
use fats_proto::role::Category;
use fats_sim::conform::{
    Fault, ReferenceReceiver, ReferenceTransmitter, emulate, test_receiver, test_transmitter,
};
use fats_sim::report::{Report, Verdict};

fn with_verdict(report: &Report, verdict: Verdict) -> Vec<&str> {
    let checks = report.checks.iter().filter(|check| check.verdict == verdict);
    checks.map(|check| check.id.as_str()).collect()
}

fn assert_passes(report: &Report, skipped: &[&str]) {
    let failures: Vec<_> = report.checks.iter().filter(|c| c.verdict == Verdict::Fail).collect();
    assert!(failures.is_empty(), "{:?}: {failures:#?}", report.facts);
    assert_eq!(with_verdict(report, Verdict::Skipped), skipped, "{:?}", report.facts);
}

/// Vaud's DP4 needs what only TS 50136-9 has.
fn categories_and_protocols() -> impl Iterator<Item = (Category, Protocol)> {
    let pairs = Category::PRESETS.iter().flat_map(|&c| Protocol::ALL.iter().map(move |&p| (c, p)));
    pairs.filter(|&pair| pair != (Category::VAUD_DP4, Protocol::Dc09))
}

#[test]
fn our_receiver_passes_in_each_category_and_protocol() {
    for (category, protocol) in categories_and_protocols() {
        let (mut device, plan) = ReferenceReceiver::new(protocol, category).unwrap();
        let report = test_receiver(&mut device, &plan, |_| ()).unwrap();
        assert_passes(&report, &["f2-interrupted-update"]);
    }
}

#[test]
fn our_transmitter_passes_in_each_category_and_protocol() {
    for (category, protocol) in categories_and_protocols() {
        let (mut device, plan) = ReferenceTransmitter::new(protocol, category).unwrap();
        let report = test_transmitter(&mut device, &plan, |_| ()).unwrap();
        assert_passes(&report, &["e6-interrupted-update"]);
    }
}

#[test]
fn a_procedure_that_is_too_long_is_skipped_with_the_reason() {
    let (mut device, mut plan) = ReferenceReceiver::new(Protocol::Dc09, Category::DP4).unwrap();
    (plan.longest, plan.only) = (Duration::ZERO, vec!["dc09-ack".into(), "NSW-LOAD".into()]);
    let report = test_receiver(&mut device, &plan, |_| ()).unwrap();
    assert_eq!(with_verdict(&report, Verdict::Pass), ["dc09-ack"]);
    assert_eq!(report.checks[1].detail, "It can take 120 minutes, which is too long for this run.");
}

#[test]
fn a_name_that_no_procedure_has_is_refused() {
    let (mut device, mut plan) = ReferenceReceiver::new(Protocol::Dc09, Category::DP4).unwrap();
    plan.only = vec!["ts-replay".into()];
    assert!(test_receiver(&mut device, &plan, |_| ()).is_err());
}

#[test]
fn the_emulator_draws_its_faults_from_the_seed() {
    let run = |protocol, seed| {
        let (mut device, mut plan) = ReferenceTransmitter::new(protocol, Category::DP4).unwrap();
        plan.seed = seed;
        let (duration, gap) = (Duration::from_secs(4 * 3600), Duration::from_secs(60));
        let report = emulate(&mut device, &plan, duration, Some(gap), |_| ()).unwrap();
        assert_passes(&report, &[]);
        report.checks.into_iter().map(|check| check.id).collect::<Vec<_>>()
    };
    for &protocol in Protocol::ALL {
        let faults = run(protocol, 1);
        assert!(Fault::ALL.iter().all(|fault| faults.contains(&format!("nsw-{}", fault.name()))));
        assert_eq!(faults, run(protocol, 1));
        assert_ne!(faults, run(protocol, 2));
    }
}
