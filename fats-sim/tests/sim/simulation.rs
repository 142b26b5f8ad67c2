//! Whole systems on virtual time.

use std::time::Duration;

use fats_proto::event::Payload;
use fats_proto::link::{Path, Protocol};
use fats_proto::role::centre::Subject;
use fats_proto::role::rct::Scope;
use fats_proto::role::{AckMode, Category};
use fats_proto::wire::ts50136::Mode;
use fats_sim::{Action, EPOCH, Line, Node, Scenario, Simulation, Totals};

fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

fn raise(data: &str) -> Action {
    Action::Raise { site: 0, payload: Payload::dc03(data).unwrap() }
}

fn shipped(name: &str) -> Scenario {
    let path = format!("{}/../examples/scenarios/{name}", env!("CARGO_MANIFEST_DIR"));
    Scenario::from_toml(&std::fs::read(path).unwrap()).unwrap()
}

#[test]
fn random_runs_lose_no_alarm_and_break_no_invariant() {
    let (mut totals, mut kinds) = (Totals::default(), std::collections::HashSet::new());
    for seed in 1..=300 {
        let scenario = Scenario::random(seed);
        let outcome = scenario.run(seed, false).unwrap();
        assert_eq!(outcome.violations, [], "seed {seed}");
        kinds.insert((scenario.receivers[0], scenario.mode));
        totals.add(&outcome);
    }
    assert_eq!((totals.lost, totals.delivered, kinds.len()), (0, totals.raised, 4));
    assert!(totals.raised > 5000);
}

#[test]
fn a_slow_copy_that_its_restore_overtakes_at_one_receiver_is_marked_late() {
    assert_eq!(Scenario::random(5980).run(5980, false).unwrap().violations, []);
}

#[test]
fn one_seed_always_gives_one_trace_and_recording_does_not_change_it() {
    let digest = |seed, record| Scenario::random(seed).run(seed, record).unwrap().trace_digest;
    for seed in 1..=10 {
        assert_eq!(digest(seed, false), digest(seed, true));
        assert_ne!(digest(seed, false), digest(seed + 1, false));
    }
}

#[test]
fn the_shipped_scenarios_pass() {
    for (name, raised) in
        [("cut-primary.toml", 2), ("power-cuts.toml", 20), ("wrong-clocks.toml", 16)]
    {
        let outcome = shipped(name).run(1, false).unwrap();
        assert!(outcome.passed(), "{name}: {:?}", outcome.report.checks);
        assert_eq!((outcome.raised, outcome.delivered), (raised, raised), "{name}");
    }
}

#[test]
fn a_week_with_5_percent_loss_meets_dp4_and_raises_no_block_fault() {
    for &protocol in Protocol::ALL {
        let mut scenario = shipped("lossy-week.toml");
        scenario.receivers = vec![protocol; 2];
        let outcome = scenario.run(1, false).unwrap();
        assert_eq!(
            (outcome.delivered, outcome.block_faults, &outcome.violations[..]),
            (2016, 0, &[][..])
        );
        assert_eq!(outcome.times.meets(&Category::DP4), Some(true), "{:?}", outcome.times.max());
    }
}

/// Cuts paths, and returns how long the centre takes to show `scope` as failed.
fn reporting_time(simulation: &mut Simulation, cut: &[Path], scope: Scope) -> Duration {
    let (start, known) = (EPOCH + simulation.elapsed(), simulation.alerts().len());
    cut.iter().for_each(|&path| simulation.apply(Action::cut(path)).unwrap());
    for _ in 0..10_000 {
        simulation.run_for(secs(10));
        let is_it = |subject: &Subject| matches!(*subject, Subject::Paths { scope: found, failed: true, .. } if found == scope);
        if let Some(alert) = simulation.alerts()[known..].iter().find(|alert| is_it(&alert.subject))
        {
            return alert.received - start;
        }
    }
    panic!("the {scope} was never reported");
}

/// A path that fails just after a poll has got through takes longest to report.
fn just_after_a_poll(scenario: &Scenario, phase: u64) -> Simulation {
    let mut simulation = Simulation::new(scenario, phase).unwrap();
    // Polls on a perfect line come a few milliseconds after each whole interval.
    simulation.run_for(scenario.category.primary_report * 2 / 3 + Duration::from_millis(phase));
    simulation
}

#[test]
fn all_four_reporting_times_hold_at_the_worst_phase_of_the_poll_cycle() {
    let systems = [
        (Protocol::Dc09, Mode::SptPolls),
        (Protocol::Ts50136, Mode::SptPolls),
        (Protocol::Ts50136, Mode::RctPolls),
    ];
    for (category, (protocol, polling)) in
        [Category::DP4, Category::DP2].into_iter().flat_map(|c| systems.map(|s| (c, s)))
    {
        let mut scenario = Scenario::new(protocol);
        (scenario.category, scenario.polling, scenario.lines) =
            (category, polling, [Line::PERFECT; 2]);
        let third = category.primary_report.as_millis() as u64 / 3;
        let mut worst = [Duration::ZERO; 3];
        for phase in (0..30).map(|step| step * third / 30).chain([5, 150, 600]) {
            let mut simulation = just_after_a_poll(&scenario, phase);
            worst[0] =
                worst[0].max(reporting_time(&mut simulation, &[Path::Primary], Scope::Primary));
            simulation.run_for(Duration::from_millis(phase));
            worst[1] = worst[1].max(reporting_time(&mut simulation, &[Path::Backup], Scope::Block));
            worst[2] = worst[2].max(reporting_time(
                &mut just_after_a_poll(&scenario, phase),
                Path::ALL,
                Scope::Block,
            ));
        }
        let mut simulation = Simulation::new(&scenario, 1).unwrap();
        simulation.run_for(secs(1));
        let backup = reporting_time(&mut simulation, &[Path::Backup], Scope::Backup);
        let limits = [
            category.primary_report,
            category.remaining_report,
            category.all_report,
            category.backup_report,
        ];
        for (time, limit) in worst.into_iter().chain([backup]).zip(limits) {
            // The lower bound shows that the worst phase was among those tried.
            assert!(
                (limit * 9 / 10..=limit).contains(&time),
                "{} {protocol} {polling}: {time:?} of {limit:?}",
                category.name
            );
        }
    }
}

#[test]
fn a_fire_alarm_survives_a_restart_while_both_paths_are_down() {
    for &protocol in Protocol::ALL {
        let mut scenario = Scenario::new(protocol);
        scenario.at(secs(60), Action::cut(Path::Primary)).at(secs(60), Action::cut(Path::Backup));
        scenario.at(secs(61), raise("NFT1")).at(secs(62), raise("NFA2"));
        scenario.at(secs(70), Action::Power { node: Node::Spt(0), on: false });
        scenario
            .at(secs(80), Action::Power { node: Node::Spt(0), on: true })
            .at(secs(100), Action::repair(Path::Backup));
        let mut simulation = Simulation::new(&scenario, 1).unwrap();
        simulation.run_for(secs(130));
        let fires: Vec<_> = simulation.alerts().iter().map(|alert| alert.is_fire_alarm).collect();
        assert_eq!(fires[..2], [true, false]);
    }
}

#[test]
fn a_dead_receiver_is_one_fault_however_many_sites_there_are() {
    let mut scenario = Scenario::new(Protocol::Ts50136);
    (scenario.sites, scenario.mode) = (20, AckMode::PassThrough);
    scenario
        .at(secs(300), Action::Power { node: Node::Rct(0), on: false })
        .at(secs(400), raise("NFA1"));
    scenario.at(secs(900), Action::Power { node: Node::Rct(0), on: true });
    let mut simulation = Simulation::new(&scenario, 1).unwrap();
    simulation.run_for(secs(1500));
    let subjects: Vec<_> = simulation.alerts().iter().map(|alert| &alert.subject).collect();
    let receiver = |failed| Subject::Receiver { receiver: Some(0), failed };
    assert!(
        matches!(subjects[..], [down, Subject::Message { .. }, up] if (down, up) == (&receiver(true), &receiver(false))),
        "{subjects:?}"
    );
}

#[test]
fn a_mistake_in_a_scenario_is_reported_with_its_line() {
    let head = "protocol = \"dc09\"\nduration = \"10m\"\n";
    for (rest, expected) in [
        ("sights = 2", "line 3: unknown field `sights`"),
        ("sites = 0", "line 3: there are 1 to 10000 sites"),
        ("category = \"vaud-dp4\"", "line 3: the category vaud-dp4 allows only TS 50136-9"),
        ("store_time = 5", "line 3: expected a time with its unit"),
        ("\n[primary]\nloss = 5", "line 4: a chance is from 0 to 1"),
        ("[[step]]\nat = \"1m\"\nraise = \"smoke!\"", "line 3: expected an event such as"),
        ("[[step]]\nat = \"1m\"\npower_off = \"spt-2\"", "line 3: there is no such site"),
        (
            "[[step]]\nat = \"1h\"\ncut = \"both\"",
            "line 3: the step comes after the scenario's end",
        ),
        ("[[step]]\nat = \"1m\"", "line 3: a step has one of"),
        (
            "[[step]]\nat = \"0s\"\nraise = \"fire\"\nevery = \"0s\"",
            "line 3: a scenario has at most a million steps",
        ),
        ("version = 2", "line 3: this version of fats reads only"),
    ] {
        let error =
            Scenario::from_toml(format!("{head}{rest}").as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_scenario_reads_the_same_as_windows_saves_it_and_people_type_it() {
    let clean =
        "protocol = \"dc09\"\nduration = \"2m\"\nmode = \"pass-through\"\n[backup]\nloss = 0.055\n";
    let typed = "\u{feff}protocol = \"DC09\"\r\nduration = \" 2 MIN\"\r\nmode = \"Pass_Through\"\r\n[backup]\r\nloss = \"5,5 %\"\r\n";
    let utf16: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        Scenario::from_toml(&utf16).unwrap(),
        Scenario::from_toml(clean.as_bytes()).unwrap()
    );
}
