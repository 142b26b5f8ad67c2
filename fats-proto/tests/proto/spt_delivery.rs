//! The SPT's queue, and how a message finds its route.

use fats_proto::event::{Condition, Payload};
use fats_proto::link::Path::{Backup, Primary};
use fats_proto::role::AckMode;
use fats_proto::role::spt::{Refusal, Routing, SptEvent};

use crate::spt_rig::*;
use crate::support::*;

#[test]
fn an_alarm_goes_out_once_on_the_primary_path_with_its_time() {
    let mut rig = Rig::new(|_| {});
    rig.report("NFA1").unwrap();
    rig.wait(secs(20));
    assert_eq!(rig.tries("NFA1"), [(0, Primary, 0)]);
    let expected = "\"SIA-DCS\"0001L0#1234[#1234|NFA1][H12:00:00,06-15-2026]";
    assert!(rig.sent.last().unwrap().2.starts_with(expected), "{:?}", rig.sent);
}

#[test]
fn fire_goes_first_and_a_restore_stays_behind_its_alarm() {
    let mut rig = Rig::new(|_| {});
    rig.script = SILENT;
    for data in ["NRP", "NFT2", "NFA1", "NFJ2", "NFH1", "NFA1"] {
        rig.report(data).unwrap();
    }
    rig.script = HEALTHY;
    rig.wait(secs(20));
    assert_eq!(rig.received, ["NFA1", "NFH1", "NFA1", "NFT2", "NFJ2", "NRP"]);
}

#[test]
fn a_full_queue_keeps_a_quarter_for_fire_and_drops_nothing() {
    let mut rig = Rig::new(|config| config.queue_capacity = 4);
    rig.script = SILENT;
    let outcomes = ["NFT1", "NFT2", "NFT3", "NFT4", "NFA5"].map(|data| rig.report(data).err());
    assert_eq!(outcomes, [None, None, None, Some(Refusal::QueueFull), None]);
    let sixth = Payload::dc03("NFA6").unwrap();
    assert_eq!(rig.spt.report(rig.now, sixth.clone()).unwrap_err().payload, sixth);
    rig.spt.handle_power(rig.now, false, true);
    rig.spt.handle_power(rig.now, true, true);
    rig.script = HEALTHY;
    rig.wait(secs(20));
    assert_eq!(rig.received, ["NFA5", "NFT1", "NFT2", "NFT3", "NAT", "NAR"]);
}

#[test]
fn all_four_routes_are_tried_within_the_mean_transmission_time() {
    let mut rig = Rig::new(|config| config.receivers.push(config.receivers[0].clone()));
    rig.script = SILENT;
    rig.report("NFA1").unwrap();
    rig.wait(secs(9));
    for joined in [(0, Primary, 0), (2500, Primary, 1), (5000, Backup, 0), (7500, Backup, 1)] {
        let first = rig.tries("NFA1").into_iter().find(|t| (t.1, t.2) == (joined.1, joined.2));
        assert_eq!(first, Some(joined));
    }
}

#[test]
fn after_a_fail_over_the_next_message_starts_on_the_route_that_worked() {
    let mut rig = Rig::new(|_| {});
    rig.script = PRIMARY_CUT;
    rig.report("NFA1").unwrap();
    rig.wait(secs(3));
    rig.report("NFA2").unwrap();
    assert_eq!(rig.tries("NFA"), [(0, Primary, 0), (2500, Backup, 0), (3000, Backup, 0)]);
}

#[test]
fn parallel_routing_uses_both_paths_at_once() {
    let mut rig = Rig::new(|config| config.routing = Routing::Parallel);
    rig.script = SILENT;
    rig.report("NFA1").unwrap();
    assert_eq!(rig.tries("NFA1"), [(0, Primary, 0), (0, Backup, 0)]);
}

#[test]
fn the_panel_is_acknowledged_after_the_write_or_in_pass_through_after_the_receiver() {
    for (mode, expected) in [(AckMode::StoreAndForward, 0), (AckMode::PassThrough, 2500)] {
        let mut rig = Rig::new(|config| config.panel_ack = mode);
        (rig.script, rig.write_limit) = (PRIMARY_CUT, 0);
        let serial = rig.report("NFA1").unwrap();
        assert_eq!(rig.when(SptEvent::AcknowledgePanel(serial)), None);
        rig.write_limit = usize::MAX;
        rig.wait(secs(5));
        assert_eq!(rig.when(SptEvent::Accepted(serial)), Some(0));
        assert_eq!(rig.when(SptEvent::AcknowledgePanel(serial)), Some(expected));
    }
}

#[test]
fn a_transmission_over_the_maximum_is_a_block_fault_and_still_arrives() {
    let mut rig = Rig::new(|_| {});
    rig.script = |_, body| body.contains("NULL").then_some("ACK");
    let serial = rig.report("NFA1").unwrap();
    rig.wait(secs(200));
    assert_eq!(rig.when(SptEvent::Overdue(serial)), Some(30_000));
    assert_eq!(rig.when_failed(Condition::AllPaths), Some(30_000));
    assert_eq!(rig.when_failed(Condition::PrimaryPath), None);
    rig.script = HEALTHY;
    rig.wait(secs(20));
    assert_eq!((rig.received[0].as_str(), rig.spt.queue_len()), ("NFA1", 0));
}

#[test]
fn a_message_that_gets_a_duh_lets_others_pass_but_not_its_own_restore() {
    let mut rig = Rig::new(|_| {});
    rig.script = |_, body| Some(if body.contains("NFA1") { "DUH" } else { "ACK" });
    for data in ["NFA1", "NFH1", "NFA2"] {
        rig.report(data).unwrap();
    }
    rig.script = HEALTHY;
    rig.wait(secs(59));
    assert_eq!(rig.received, ["NFA2"]);
    rig.wait(secs(1));
    assert_eq!(rig.received, ["NFA2", "NFA1", "NFH1"]);
}

#[test]
fn a_fire_alarm_passes_an_unsupported_message_whatever_its_point() {
    let script: Script = |_, body| Some(if body.contains("FH1") { "DUH" } else { "ACK" });
    for unsupported in ["NFH1", "NFH1/FH2"] {
        let mut rig = Rig::new(|_| {});
        rig.script = script;
        for data in [unsupported, "NFA1", "NFA2"] {
            rig.report(data).unwrap();
        }
        assert_eq!(rig.received, ["NFA1", "NFA2"]);
        rig.script = HEALTHY;
        rig.wait(secs(60));
        assert_eq!(rig.received, ["NFA1", "NFA2", unsupported]);
    }
}

#[test]
fn a_fire_alarm_does_not_wait_while_an_unsupported_message_tries_a_dead_receiver() {
    let mut rig = Rig::new(|config| config.receivers.push(config.receivers[0].clone()));
    rig.script = |route, body| {
        (route.receiver == 0).then_some(if body.contains("NFA1") { "DUH" } else { "ACK" })
    };
    rig.report("NFA1").unwrap();
    rig.report("NFA2").unwrap();
    assert_eq!(rig.received, ["NFA2"]);
}

#[test]
fn an_alarm_that_passes_an_unsupported_message_stays_behind_a_restore_that_can_go() {
    let mut rig = Rig::new(|_| {});
    rig.script = |_, body| body.contains("NFA1").then_some("DUH");
    for data in ["NFA1", "NFH1", "NFH2", "NFA2"] {
        rig.report(data).unwrap();
    }
    rig.script = HEALTHY;
    rig.wait(secs(20));
    assert_eq!(rig.received, ["NFH2", "NFA2"]);
}

#[test]
fn unsupported_messages_and_those_behind_them_leave_room_for_fire() {
    for (unsupported, follower) in [("NFT1", "NFJ1"), ("NFA1", "NFH1")] {
        let mut rig = Rig::new(|config| config.queue_capacity = 8);
        rig.script = |_, body| Some(if body.contains("NFA2") { "ACK" } else { "DUH" });
        rig.report(unsupported).unwrap();
        assert_eq!((0..20).filter(|_| rig.report(follower).is_ok()).count(), 5);
        rig.wait(secs(600));
        assert_eq!(rig.when_failed(Condition::AllPaths), Some(30_000));
        rig.report("NFA2").unwrap();
        assert_eq!((rig.spt.queue_len(), rig.received), (6, vec!["NFA2".into()]));
    }
}

#[test]
fn a_payload_that_dc09_cannot_carry_is_handed_back() {
    let payload = Payload::raw(b"own").unwrap();
    let refused = Rig::new(|_| {}).spt.report(START, payload.clone()).unwrap_err();
    assert_eq!((refused.reason, refused.payload), (Refusal::Format, payload));
}

#[test]
fn a_clock_that_is_put_back_does_not_date_a_restore_before_its_alarm() {
    let mut rig = Rig::new(|_| {});
    rig.report("NFA1").unwrap();
    rig.now.utc = NOON - secs(60);
    rig.report("NFH1").unwrap();
    assert_eq!(rig.tries("NFH1][H12:00:00,06-15-2026]_11:59:00").len(), 1);
}

#[test]
fn a_message_that_waits_for_its_write_is_not_passed_by_a_less_urgent_one() {
    let mut rig = Rig::new(|_| {});
    rig.script = SILENT;
    rig.report("NRP").unwrap();
    // The test message is next due on the backup path, at 2.5 s.
    rig.wait(secs(12) / 5);
    rig.write_limit = rig.writes;
    rig.report("NFT1").unwrap();
    rig.script = HEALTHY;
    rig.wait(secs(20));
    assert_eq!(rig.received[0], "NFT1");
}

#[test]
fn in_store_and_forward_the_panel_is_acknowledged_once() {
    let mut rig = Rig::new(|_| {});
    let told = SptEvent::AcknowledgePanel(rig.report("NFA1").unwrap());
    rig.wait(secs(20));
    assert_eq!(rig.events.iter().filter(|(_, event)| *event == told).count(), 1);
}
