//! The SPT's polling, and the faults that it reports by itself.

use fats_proto::event::{Condition, Format};
use fats_proto::link::Path;
use fats_proto::role::Category;
use fats_proto::role::spt::SptEvent;

use crate::spt_rig::*;
use crate::support::*;

fn polls(rig: &Rig, path: Path) -> Vec<u64> {
    rig.tries("NULL").iter().filter(|poll| poll.1 == path).map(|poll| poll.0 / 1000).collect()
}

#[test]
fn healthy_paths_are_polled_at_a_third_of_their_times_and_cause_no_writes() {
    let mut rig = Rig::new(|_| {});
    let writes = rig.writes;
    rig.wait(secs(12_000));
    assert_eq!(polls(&rig, Path::Primary)[..3], [0, 30, 60]);
    assert_eq!(polls(&rig, Path::Backup), [0, 6000, 12_000]);
    assert_eq!((rig.writes, rig.received.len()), (writes, 0));
}

#[test]
fn a_cut_primary_is_reported_in_time_and_the_backup_polled_faster_until_the_restore() {
    let mut rig = Rig::new(|_| {});
    rig.script = PRIMARY_CUT;
    rig.wait(secs(600));
    assert_eq!(rig.when_failed(Condition::PrimaryPath), Some(85_000));
    let last: Vec<_> = polls(&rig, Path::Backup).into_iter().rev().take(10).collect();
    assert!(last.len() == 10 && last.windows(2).all(|pair| pair[0] - pair[1] == 30), "{last:?}");
    rig.script = HEALTHY;
    rig.wait(secs(30));
    assert_eq!(rig.received, ["NNT", "NNR"]);
    rig.sent.clear();
    rig.wait(secs(600));
    assert!(polls(&rig, Path::Backup).is_empty());
}

#[test]
fn a_cut_backup_is_reported_within_five_hours() {
    let mut rig = Rig::new(|_| {});
    rig.script = |route, _| (route.path == Path::Primary).then_some("ACK");
    rig.wait(secs(5 * 3600));
    assert_eq!(rig.received, ["NLT"]);
}

#[test]
fn both_paths_failing_together_is_shown_within_180_s() {
    let mut rig = Rig::new(|_| {});
    rig.script = SILENT;
    rig.wait(secs(180));
    assert!(Path::ALL.iter().all(|&path| rig.spt.is_path_down(path)));
    assert!(rig.when_failed(Condition::AllPaths).is_some());
}

#[test]
fn one_dead_receiver_is_not_a_path_fault() {
    let mut rig = Rig::new(|config| config.receivers.push(config.receivers[0].clone()));
    rig.script = |route, _| (route.receiver == 1).then_some("ACK");
    rig.wait(secs(600));
    rig.report("NFA1").unwrap();
    assert_eq!(rig.received, ["NFA1"]);
}

#[test]
fn the_count_of_lost_polls_fails_a_path_before_its_deadline() {
    let failure = |category| {
        let mut rig = Rig::new(|config| {
            config.category = category;
            // The rig's receivers answer in clear.
            config.category.secure = false;
            config.receivers.push(config.receivers[0].clone());
        });
        rig.script = PRIMARY_CUT;
        rig.wait(secs(1800));
        rig.when_failed(Condition::PrimaryPath).unwrap() / 1000
    };
    assert_eq!(failure(Category::DP2), 1770);
    // The poll at 600 s and three more, each with three tries of 10 s and a pause of 2 s after it.
    assert_eq!(failure(Category::VAUD_DP2), 726);
}

#[test]
fn power_faults_and_their_restores_are_sent_in_the_chosen_format() {
    for (format, expected) in [
        (Format::Dc03, ["NAT", "NYT", "NAR", "NYR"]),
        (Format::Dc05, ["1301 00 000", "1302 00 000", "3301 00 000", "3302 00 000"]),
    ] {
        let mut rig = Rig::new(|config| config.format = format);
        for (mains, battery) in [(false, true), (false, true), (false, false), (true, true)] {
            rig.spt.handle_power(rig.now, mains, battery);
            rig.drain();
        }
        assert_eq!(rig.received, expected);
    }
}

#[test]
fn a_silent_panel_is_a_fault_until_it_is_heard() {
    let mut rig = Rig::new(|config| config.panel_timeout = Some(secs(60)));
    rig.wait(secs(50));
    rig.spt.handle_panel_alive(rig.now);
    rig.wait(secs(100));
    assert_eq!(rig.when_failed(Condition::PanelLink), Some(110_000));
    rig.report("NFA1").unwrap();
    assert_eq!(rig.received, ["NEM", "NFA1", "NEN"]);
}

#[test]
fn the_watchdog_is_fed_at_its_interval() {
    let mut rig = Rig::new(|config| config.watchdog = Some(secs(40)));
    rig.wait(secs(100));
    let fed = rig.events.iter().filter(|(_, event)| *event == SptEvent::Watchdog);
    assert_eq!(fed.map(|fed| fed.0).collect::<Vec<_>>(), [40_000, 80_000]);
}

#[test]
fn the_backup_is_polled_faster_from_the_first_lost_poll() {
    let mut rig = Rig::new(|_| {});
    rig.script = PRIMARY_CUT;
    rig.wait(secs(80));
    assert_eq!(polls(&rig, Path::Backup), [0, 45, 75]);
}

#[test]
fn the_remaining_path_is_found_dead_within_90_s() {
    let backup_cut: Script = |route, _| (route.path == Path::Primary).then_some("ACK");
    for (script, seconds) in [(PRIMARY_CUT, 90), (backup_cut, 5 * 3600)] {
        let mut rig = Rig::new(|_| {});
        rig.script = script;
        rig.wait(secs(seconds));
        assert_eq!((rig.received.len(), rig.when_failed(Condition::AllPaths)), (1, None));
        rig.script = SILENT;
        rig.wait(secs(90));
        assert!(Path::ALL.iter().all(|&path| rig.spt.is_path_down(path)));
    }
}

#[test]
fn one_lost_poll_is_no_fault() {
    let mut rig = Rig::new(|_| {});
    rig.script = SILENT;
    rig.wait(secs(59));
    rig.script = HEALTHY;
    rig.wait(secs(1000));
    assert!(!rig.events.iter().any(|(_, event)| matches!(event, SptEvent::Condition(..))));
}

#[test]
fn an_interface_that_changes_is_polled_at_once() {
    let mut rig = Rig::new(|_| {});
    rig.wait(secs(7));
    rig.spt.handle_interface(rig.now, Path::Backup, false);
    rig.drain();
    assert_eq!(polls(&rig, Path::Backup), [0, 7]);
    assert!(!rig.spt.is_path_down(Path::Backup));
}

#[test]
fn a_path_fault_from_before_a_restart_gets_its_restore() {
    let mut rig = Rig::new(|_| {});
    rig.script = PRIMARY_CUT;
    rig.wait(secs(90));
    rig.script = HEALTHY;
    rig.restart();
    assert_eq!(rig.received, ["NNT", "NNR"]);
}
