//! When an RCT acknowledges a message, and how it gets it to the centre.

use fats_proto::link::{Path, dc09};
use fats_proto::role::AckMode;
use fats_proto::role::rct::{Answer, Body, RctConfig, Site, SiteLink, System, SystemKind};

use crate::rct_rig::*;
use crate::support::*;

fn pass_through(config: &mut RctConfig) {
    (config.mode, config.has_centre) = (AckMode::PassThrough, true);
}

#[test]
fn store_and_forward_acknowledges_only_once_the_write_is_confirmed() {
    let mut rig = Rig::new(|_| {});
    rig.send(&message(1, "NFA1"));
    let write = rig.rct.poll_store().unwrap();
    rig.send(&message(1, "NFA1"));
    assert!(rig.replies().is_empty() && rig.rct.poll_store().is_none());
    rig.rct.handle_stored(rig.now, write.id);
    assert_eq!(rig.replies(), ["ACK0001", "ACK0001"]);
}

#[test]
fn in_pass_through_the_site_gets_the_centres_answer_and_polls_do_not_wait() {
    for (answer, replies, records) in [
        (Answer::Acknowledge, &["ACK0001"][..], 1),
        (Answer::Refuse, &["DUH0001"], 2),
        (Answer::Ignore, &[], 2),
    ] {
        let mut rig = Rig::new(pass_through);
        rig.send(&message(1, "NFA1"));
        rig.poll(Path::Primary);
        assert_eq!(rig.replies(), ["ACK0000"]);
        let record = rig.rct.poll_forward(rig.now).unwrap();
        rig.rct.handle_answer(rig.now, record.id, answer);
        assert_eq!(rig.replies(), replies);
        rig.send(&message(1, "NFA1"));
        rig.store();
        assert_eq!(rig.records.len(), records, "{answer:?}");
    }
}

#[test]
fn replies_to_the_frames_of_one_read_keep_their_order() {
    let mut rig = Rig::new(|_| {});
    let read = [POLL, &message(1, "NFT1"), POLL, &message(2, "NFA1"), POLL].map(frame).concat();
    rig.rct.handle_stream(rig.now, origin(Path::Primary), &read);
    assert_eq!(rig.replies(), ["ACK0000"]);
    rig.store();
    assert_eq!(rig.replies(), ["ACK0001", "ACK0000", "ACK0002", "ACK0000"]);
}

#[test]
fn after_a_restart_a_repeat_is_known_and_the_backlog_is_still_forwarded() {
    let mut rig = Rig::new(|config| config.has_centre = true);
    rig.send(&message(1, "NFA1"));
    rig.store();
    rig.restart();
    rig.send(&message(1, "NFA1"));
    assert_eq!(rig.replies(), ["ACK0001"]);
    assert_eq!(rig.forward(), ["NFA1", "start"]);
    rig.restart();
    assert_eq!(rig.forward(), ["start"]);
}

#[test]
fn after_a_restart_in_pass_through_a_repeat_still_waits_for_the_centre() {
    let mut rig = Rig::new(pass_through);
    rig.send(&message(1, "NFA1"));
    rig.store();
    rig.restart();
    rig.send(&message(1, "NFA1"));
    assert!(rig.replies().is_empty());
    assert_eq!(rig.forward(), ["NFA1", "start"]);
    assert_eq!(rig.replies(), ["ACK0001"]);
}

#[test]
fn the_backlog_gives_fire_first_and_keeps_the_order_within_a_class() {
    let mut rig = Rig::new(|config| config.has_centre = true);
    for (number, data) in (1..).zip(["NRP", "NFT1", "NFA2", "NFJ1", "NFH2"]) {
        rig.send(&message(number, data));
    }
    rig.store();
    assert_eq!(rig.forward(), ["NFA2", "NFH2", "NFT1", "NFJ1", "NRP"]);
}

#[test]
fn an_acknowledged_alarm_is_offered_again_and_its_restore_waits_behind_it() {
    let mut rig = Rig::new(|config| config.has_centre = true);
    rig.send(&message(1, "NFA1"));
    rig.send(&message(2, "NFH1"));
    rig.store();
    let alarm = rig.rct.poll_forward(rig.now).unwrap();
    rig.rct.handle_answer(rig.now, alarm.id, Answer::Refuse);
    rig.wait(4);
    assert!(rig.forward().is_empty());
    rig.wait(1);
    assert_eq!(rig.forward(), ["NFA1", "NFH1"]);
}

#[test]
fn the_backlog_holds_its_capacity_and_keeps_the_last_tenth_for_fire() {
    let mut rig = Rig::new(|config| (config.has_centre, config.backlog_capacity) = (true, 150));
    for (numbers, code, expected) in [(1..200, "FT", 135), (200..300, "FA", 15)] {
        numbers.for_each(|number| rig.send(&message(number, &format!("N{code}{number}"))));
        rig.store();
        assert_eq!(rig.replies().len(), expected);
    }
    assert_eq!(rig.forward().len(), 150);
    rig.send(&message(299, "NFA299"));
    rig.store();
    assert_eq!(rig.forward(), ["NFA299"]);
}

#[test]
fn a_stalled_store_acknowledges_nothing_and_the_centre_is_told_without_it() {
    let mut rig = Rig::new(|config| config.has_centre = true);
    rig.send(&message(1, "NFA1"));
    rig.now = at(5);
    rig.rct.handle_timeout(rig.now);
    let fault = rig.rct.poll_forward(rig.now).unwrap();
    assert_eq!((summary(&fault).as_str(), rig.replies().len()), ("store fault", 0));
    rig.rct.handle_answer(rig.now, fault.id, Answer::Acknowledge);
    rig.store();
    assert_eq!(rig.replies(), ["ACK0001"]);
    assert_eq!(rig.forward(), ["NFA1", "store"]);
}

#[test]
fn a_frame_may_come_in_pieces_on_two_streams_at_once() {
    let mut rig = Rig::new(|_| {});
    for byte in frame(message(1, "NFA1")) {
        Path::ALL.iter().for_each(|&path| rig.rct.handle_stream(rig.now, origin(path), &[byte]));
    }
    rig.store();
    assert_eq!((rig.replies().len(), rig.log()), (2, vec!["NFA1".into()]));
}

#[test]
fn the_receivers_own_reports_leave_room_for_fire_and_the_latest_are_told_later() {
    let mut rig = Rig::new(|config| (config.has_centre, config.backlog_capacity) = (true, 100));
    for _ in 0..100 {
        rig.now.utc = rig.now.utc + secs(10);
        rig.rct.handle_timeout(rig.now);
        rig.rct.handle_store_failed(rig.now, "");
        rig.store();
        for fault in [true, false] {
            rig.rct.log(rig.now, System::new(SystemKind::Interface, fault, ""));
        }
        rig.store();
    }
    assert_eq!((rig.rct.counters().backlog, rig.records.len()), (90, 500));
    (1..=11).for_each(|number| rig.send(&message(number, &format!("NFA{number}"))));
    rig.store();
    assert_eq!(rig.replies().len(), 10);
    let latest = ["clock fault", "store fault", "store", "interface fault", "interface"];
    let told = rig.forward();
    assert_eq!(told.len(), 105);
    assert_eq!(told[100..].iter().filter(|told| latest.contains(&told.as_str())).count(), 5);
    assert_eq!(told.iter().rfind(|told| told.starts_with("store")).unwrap(), "store");
    assert_eq!(told.last().unwrap(), "interface");
}

#[test]
fn writes_that_pile_up_do_not_keep_the_store_fault_from_the_centre() {
    let mut rig = Rig::new(|config| (config.has_centre, config.backlog_capacity) = (true, 100));
    (1..=100).for_each(|number| rig.send(&message(number, &format!("NFA{number}"))));
    rig.rct.handle_store_failed(rig.now, "");
    assert_eq!(summary(&rig.rct.poll_forward(rig.now).unwrap()), "store fault");
}

#[test]
fn a_late_confirmation_settles_its_own_record_and_no_other() {
    let mut rig = Rig::new(|config| config.has_centre = true);
    rig.send(&message(1, "NFA1"));
    rig.send(&message(2, "NFA2"));
    rig.store();
    let first = rig.rct.poll_forward(rig.now).unwrap();
    rig.wait(6);
    rig.rct.handle_answer(rig.now, first.id, Answer::Acknowledge);
    assert_eq!(rig.forward(), ["NFA2"]);
}

#[test]
fn the_centre_has_no_more_records_of_a_class_under_way_than_its_window() {
    let mut rig = Rig::new(|config| (config.has_centre, config.centre_window) = (true, 2));
    for name in ["1001", "1002", "1003"] {
        rig.rct.insert_site(rig.now, site(name)).unwrap();
        rig.send(&message(1, "NFA1").replace("1234", name));
    }
    rig.store();
    assert_eq!(std::iter::from_fn(|| rig.rct.poll_forward(rig.now)).count(), 2);
}

#[test]
fn different_alarms_under_one_number_have_different_keys() {
    let key = |data: &str, receiver| {
        let mut rig = Rig::new(|_| {});
        rig.send(&(message(1, data) + "[H12:00:00,06-15-2026]"));
        rig.store();
        rig.records[0].0.key(receiver)
    };
    assert_eq!(key("NFA1", "a"), key("NFA1", "b"));
    assert_ne!(key("NFA1", "a"), key("NFA2", "a"));
}

#[test]
fn the_times_of_a_panel_on_local_time_are_stored_in_utc() {
    let (mut rig, mut settings) = (Rig::new(|_| {}), dc09::AccountConfig::new(None));
    settings.clock_offset = 7 * 3600;
    rig.rct.insert_site(rig.now, Site::new(SiteLink::Dc09(account("1234"), settings))).unwrap();
    rig.send(&(message(1, "NFA1") + "[H18:59:58,06-15-2026]_19:00:00,06-15-2026"));
    rig.store();
    let Body::Message(stored) = &rig.records[0].0.body else { panic!("no message") };
    assert_eq!((stored.occurred, stored.sent), (Some(NOON - secs(2)), Some(NOON)));
}
