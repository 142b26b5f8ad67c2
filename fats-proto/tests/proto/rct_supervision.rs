//! The faults that an RCT finds: in paths, in its centre link, in its input and in its clock.

use fats_proto::link::{Path, dc09};
use fats_proto::role::Category;
use fats_proto::role::rct::{RctEvent, Site, SiteLink};

use crate::rct_rig::*;
use crate::support::*;

#[test]
fn a_silent_primary_is_reported_within_90_s_and_its_outage_starts_at_the_last_poll() {
    let mut rig = Rig::supervised(|_| {});
    rig.wait_polling(300, Path::Primary);
    rig.wait(80);
    assert_eq!(rig.log(), ["online"]);
    rig.wait(10);
    let status = rig.rct.site_status(account("1234")).unwrap();
    assert_eq!(status.down_since, [Some(at(300).utc), None, None]);
    rig.poll(Path::Primary);
    assert_eq!(rig.log(), ["online", "primary down", "primary up"]);
}

#[test]
fn a_silent_backup_is_reported_within_five_hours() {
    let mut rig = Rig::supervised(|_| {});
    rig.wait_polling(5 * 3600 - 60, Path::Primary);
    assert_eq!(rig.log(), ["online"]);
    rig.wait_polling(60, Path::Primary);
    assert_eq!(rig.log(), ["online", "backup down"]);
}

#[test]
fn the_remaining_path_is_reported_within_90_s_and_both_together_within_180_s() {
    for (on_backup, silence) in [(600, 90), (0, 180)] {
        let mut rig = Rig::supervised(|_| {});
        rig.wait_polling(on_backup, Path::Backup);
        rig.wait(silence);
        assert_eq!(rig.log(), ["online", "primary down", "backup down", "block down"]);
        assert_eq!(rig.rct.counters().sites_down, 1);
        rig.poll(Path::Backup);
        assert_eq!(rig.log()[4..], ["block up", "backup up"]);
        assert_eq!(rig.rct.counters().sites_down, 0);
    }
}

#[test]
fn a_site_that_was_never_heard_is_not_reported() {
    let mut rig = Rig::new(|_| {});
    rig.rct.insert_site(START, site("1234").supervised(Category::CUSTOM, true)).unwrap();
    rig.wait(86_400);
    assert!(rig.log().is_empty());
}

#[test]
fn a_long_stop_raises_no_faults_and_forgets_none() {
    let mut rig = Rig::supervised(|_| {});
    rig.wait_polling(120, Path::Backup);
    rig.now = rig.now + secs(86_400);
    rig.restart();
    rig.wait_polling(300, Path::Backup);
    rig.poll(Path::Primary);
    assert_eq!(rig.log(), ["online", "primary down", "start", "primary up"]);
}

#[test]
fn a_single_path_fault_is_logged_at_once_but_held_back_from_the_centre() {
    let held = || {
        let mut rig = Rig::supervised(|c| (c.has_centre, c.hold_single_path) = (true, secs(600)));
        rig.wait_polling(300, Path::Backup);
        assert_eq!(rig.log(), ["online", "primary down"]);
        assert_eq!(rig.forward(), ["online"]);
        rig
    };
    let mut mended = held();
    mended.wait_polling(900, Path::Primary);
    assert!(mended.forward().is_empty());

    let mut lasting = held();
    lasting.restart();
    lasting.wait_polling(390, Path::Backup);
    assert_eq!(lasting.forward(), ["start", "primary down"]);

    let mut worse = held();
    worse.wait(90);
    assert_eq!(worse.forward(), ["backup down", "primary down", "block down"]);
}

#[test]
fn a_silent_centre_is_logged_within_60_s_and_so_is_its_return() {
    let mut rig = Rig::new(|config| config.has_centre = true);
    rig.wait_polling(300, Path::Primary);
    assert!(!rig.rct.counters().centre_failed);
    rig.wait(60);
    assert!(rig.rct.counters().centre_failed);
    rig.rct.handle_centre_alive(rig.now);
    rig.store();
    assert_eq!(rig.log(), ["centre-link fault", "centre-link"]);
}

#[test]
fn a_flood_of_rejections_is_limited_counted_and_hides_none_on_another_interface() {
    let mut rig = Rig::new(|_| {});
    let mut flood = |second, path, count| {
        (0..count).for_each(|_| rig.rct.handle_datagram(at(second), origin(path), b"noise"));
        let events = std::iter::from_fn(|| match rig.rct.poll_event()? {
            RctEvent::Rejected { suppressed, .. } => Some(suppressed),
            _ => None,
        });
        events.collect::<Vec<_>>()
    };
    assert_eq!(flood(0, Path::Primary, 100), [0; 10]);
    assert_eq!(flood(0, Path::Backup, 1), [0]);
    assert_eq!(flood(1, Path::Primary, 5), [90]);
    assert_eq!(rig.rct.counters().rejected, 106);
}

#[test]
fn a_wrong_key_is_one_decryption_fault_and_no_sign_of_life() {
    let mut rig = Rig::new(|_| {});
    let link = SiteLink::Dc09(account("1234"), dc09::AccountConfig::new(Some(counting_key(16))));
    rig.rct.insert_site(START, Site::new(link).supervised(Category::DP4, true)).unwrap();
    let poll = encrypted_frame(&counting_key(32), "\"*NULL\"0000L0#1234[", "]_12:00:00,06-15-2026");
    for (count, expected) in [(11, &[][..]), (100, &["decryption fault"])] {
        (0..count).for_each(|_| rig.rct.handle_datagram(START, origin(Path::Primary), &poll));
        rig.store();
        assert_eq!(rig.log(), expected);
    }
}

#[test]
fn a_clock_jump_is_a_fault_and_moves_no_timer() {
    let mut rig = Rig::supervised(|_| {});
    for jump in [5000, 86_400_000, -86_400_000] {
        rig.now.utc = rig.now.utc.offset(jump);
        rig.rct.handle_timeout(rig.now);
    }
    rig.store();
    assert_eq!(rig.log(), ["online", "clock fault", "clock fault"]);
}

#[test]
fn faults_that_anyone_can_cause_do_not_take_the_room_that_is_kept_for_fire() {
    let mut rig = Rig::new(|config| (config.has_centre, config.backlog_capacity) = (true, 100));
    for name in (2000..2120).map(|number| number.to_string()) {
        let link = SiteLink::Dc09(account(&name), dc09::AccountConfig::new(Some(counting_key(16))));
        rig.rct.insert_site(rig.now, Site::new(link)).unwrap();
        let header = format!("\"*NULL\"0000L0#{name}[");
        let poll = encrypted_frame(&counting_key(32), &header, "]_12:00:00,06-15-2026");
        (0..12).for_each(|_| rig.rct.handle_datagram(rig.now, origin(Path::Primary), &poll));
        rig.store();
        rig.wait(1);
    }
    assert_eq!(rig.rct.counters().backlog, 80);
    rig.send(&message(1, "NFA1"));
    rig.store();
    assert_eq!(rig.replies(), ["ACK0001"]);
}

#[test]
fn removing_a_site_ends_its_faults() {
    let mut rig = Rig::supervised(|_| {});
    rig.wait(90);
    assert!(rig.rct.remove_site(rig.now, account("1234")));
    rig.store();
    rig.wait(1000);
    assert_eq!(rig.log(), ["online", "primary down", "primary up"]);
}

#[test]
fn setting_a_site_again_keeps_its_deadline_and_a_new_category_replaces_it() {
    for (category, sites_down) in [(Category::CUSTOM, 1), (Category::DP2, 0)] {
        let mut rig = Rig::supervised(|_| {});
        rig.wait(60);
        rig.rct.insert_site(rig.now, site("1234").supervised(category, true)).unwrap();
        rig.wait(120);
        assert_eq!(rig.rct.counters().sites_down, sites_down, "{}", category.name);
    }
}

#[test]
fn a_site_that_was_down_still_counts_after_a_restart() {
    let mut rig = Rig::supervised(|_| {});
    rig.wait(180);
    rig.restart();
    assert_eq!(rig.rct.counters().sites_down, 1);
}

#[test]
fn a_site_with_one_path_may_use_either_listener() {
    let mut rig = Rig::new(|_| {});
    rig.rct.insert_site(rig.now, site("1234").supervised(Category::CUSTOM, false)).unwrap();
    rig.wait_polling(300, Path::Backup);
    assert_eq!(rig.log(), ["online"]);
}
