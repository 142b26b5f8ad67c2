//! What an SPT keeps across power cuts, and what it does when its storage fails.

use fats_proto::event::Condition;
use fats_proto::role::access::{AccessError, Level, Right};
use fats_proto::role::spt::{Lamp, Slot, SptEvent};

use crate::spt_rig::*;
use crate::support::*;

#[test]
fn accepted_messages_survive_a_cut_or_a_torn_write_at_every_write() {
    const MESSAGES: [&str; 4] = ["NFA1", "NFH1", "NFA2", "NFH2"];
    for (script, is_torn) in [(SILENT, false), (SILENT, true), (HEALTHY, false), (HEALTHY, true)] {
        for cut in 0.. {
            let mut rig = Rig::new(|_| {});
            (rig.script, rig.write_limit) = (script, rig.writes + cut);
            let serials = MESSAGES.map(|data| rig.report(data).unwrap());
            let accepted = serials.iter().filter(|&&s| rig.when(SptEvent::Accepted(s)).is_some());
            let accepted = accepted.count();
            let next = rig.spt.poll_store();
            if let Some(write) = next.as_ref().filter(|_| is_torn) {
                let bytes = write.bytes().unwrap_or(&[0xFF; 8]);
                rig.flash.insert(write.slot(), bytes[..bytes.len() / 2].into());
            }
            rig.script = HEALTHY;
            rig.restart();
            rig.wait(secs(10));
            let mut received = rig.received.clone();
            received.retain(|data| data.starts_with("NF"));
            received.dedup();
            assert_eq!(received[..accepted], MESSAGES[..accepted], "cut at write {cut}");
            assert_eq!(rig.log().first_break, None, "cut at write {cut}");
            if next.is_none() {
                assert_eq!(accepted, MESSAGES.len());
                break;
            }
        }
    }
}

#[test]
fn a_message_keeps_its_number_and_time_across_a_restart_and_new_serials_jump_ahead() {
    let mut rig = Rig::new(|_| {});
    rig.script = SILENT;
    let serial = rig.report("NFA1").unwrap();
    rig.wait(secs(1));
    rig.sent.clear();
    rig.restart();
    assert!(!rig.tries("0001L0#1234[#1234|NFA1][H12:00:00").is_empty(), "{:?}", rig.sent);
    assert!(rig.report("NFA2").unwrap() > serial + 64);
}

#[test]
fn a_restart_repeats_nothing_and_remembers_what_stands() {
    let mut rig = Rig::new(|_| {});
    rig.report("NFA1").unwrap();
    rig.spt.handle_power(rig.now, false, true);
    rig.drain();
    rig.restart();
    assert_eq!(rig.spt.indications().fire, Lamp::Steady);
    rig.spt.handle_power(rig.now, true, true);
    rig.drain();
    assert_eq!(rig.received, ["NFA1", "NAT", "NAR"]);
}

#[test]
fn a_stuck_store_delays_an_alarm_by_half_a_second_and_is_a_fault() {
    let mut rig = Rig::new(|_| {});
    rig.write_limit = 0;
    let serial = rig.report("NFA1").unwrap();
    rig.spt.poll_store().unwrap();
    rig.wait(secs(11));
    assert_eq!(rig.when(SptEvent::Accepted(serial)), Some(500));
    assert_eq!(rig.when_failed(Condition::Equipment), Some(10_000));
    assert_eq!(rig.received, ["NFA1", "NET"]);
}

#[test]
fn a_damaged_record_is_reported_at_the_start() {
    let mut rig = Rig::new(|_| {});
    rig.flash.insert(Slot(0x1003), b"damaged".into());
    rig.restart();
    assert_eq!(rig.received, ["NET", "NER"]);
}

#[test]
fn site_data_needs_level_3_has_a_version_and_survives_a_restart() {
    let mut rig = Rig::new(|_| {});
    let (mut two, mut three) = (rig.login(Level::Two), rig.login(Level::Three));
    let forbidden = AccessError::Forbidden(Level::Two, Right::ChangeConfiguration);
    assert_eq!(rig.spt.set_site_data(rig.now, &mut two, b"a"), Err(forbidden));
    assert!(rig.spt.set_site_data(rig.now, &mut three, &[0; 1025]).is_err());
    assert_eq!(rig.spt.set_site_data(rig.now, &mut three, b"a"), Ok(1));
    assert_eq!(rig.spt.set_site_data(rig.now, &mut three, b"b"), Ok(2));
    rig.drain();
    rig.restart();
    assert_eq!(
        rig.spt.site_data().map(|data| (data.version(), data.bytes())),
        Some((2, &b"b"[..]))
    );
}

#[test]
fn spoilt_site_data_is_found_within_the_hour_and_written_again() {
    let mut rig = Rig::new(|_| {});
    let mut session = rig.login(Level::Three);
    rig.spt.set_site_data(rig.now, &mut session, b"settings").unwrap();
    for (time, is_spoilt, expected) in [(3600, true, &["NET"][..]), (20, false, &["NET", "NER"])] {
        rig.wait(secs(time));
        let asked = rig.events.drain(..).find_map(|(_, event)| match event {
            SptEvent::ReadBack(slot) => Some(slot),
            _ => None,
        });
        let bytes = rig.flash.get_mut(&asked.unwrap()).unwrap();
        bytes[5] ^= u8::from(is_spoilt);
        rig.spt.handle_read_back(rig.now, bytes);
        rig.drain();
        assert_eq!(rig.received, expected);
    }
}
