//! The SPT's log.

use fats_proto::link::Path;
use fats_proto::role::access::Level;
use fats_proto::role::chain::Break;
use fats_proto::role::spt::{LogKind, Slot};

use crate::spt_rig::*;
use crate::support::*;

#[test]
fn all_14_kinds_of_table_2_are_logged() {
    let mut rig = Rig::new(|_| {});
    let mut session = rig.login(Level::Four);
    rig.spt.set_site_data(rig.now, &mut session, b"a").unwrap();
    rig.spt.permit_clock_change(rig.now, &mut session).unwrap();
    rig.spt.permit_software_update(rig.now, &mut session, 2).unwrap();
    rig.spt.handle_power(rig.now, false, false);
    rig.spt.handle_panel_lost(rig.now);
    rig.spt.handle_interface(rig.now, Path::Primary, false);
    rig.wait(secs(10));
    rig.script = SILENT;
    rig.report("NFA1").unwrap();
    rig.wait(secs(200));
    let log = rig.log();
    for &kind in &LogKind::ALL[..14] {
        assert!(log.entries.iter().any(|entry| entry.kind == kind), "{kind}");
    }
    assert!(log.entries.iter().any(|entry| entry.kind == LogKind::Clock && entry.text == "l4"));
    assert_eq!(log.first_break, None);
}

#[test]
fn identical_entries_within_12_hours_are_kept_as_first_last_and_count() {
    let mut rig = Rig::new(|_| {});
    for _ in 0..4 {
        rig.spt.login(rig.now, "l2", "wrong").unwrap_err();
        rig.wait(secs(4 * 3600));
    }
    let log = rig.log();
    let failures = log.entries.iter().filter(|entry| !entry.active);
    let kept: Vec<_> = failures.map(|e| ((e.time - NOON).as_secs() / 3600, e.count)).collect();
    assert_eq!((kept, log.first_break), (vec![(0, 1), (8, 3), (12, 1)], None));
}

#[test]
fn the_newest_1000_entries_are_kept() {
    let mut rig = Rig::new(|_| {});
    for zone in 0..600 {
        rig.report(&format!("NRP{zone}")).unwrap();
    }
    rig.restart();
    let log = rig.log();
    assert_eq!((log.entries.len(), log.first_break), (1000, None));
    assert!(log.entries.iter().any(|entry| entry.text == "NRP599"));
}

#[test]
fn an_entry_that_is_deleted_while_the_power_is_off_is_missed() {
    for index in 0..3 {
        let mut rig = Rig::new(|_| {});
        rig.report("NFA1").unwrap();
        let slots: Vec<Slot> = rig.flash.keys().copied().filter(|slot| slot.is_log()).collect();
        assert_eq!(slots.len(), 3);
        rig.flash.remove(&slots[index]);
        rig.restart();
        assert_eq!(rig.log().first_break, Some(Break::Missing(index as u64)));
    }
}
