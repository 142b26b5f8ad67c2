//! What an SPT keeps across power cuts, and what it does when its storage fails.

use fats_proto::event::Condition;
use fats_proto::role::access::{AccessError, Level, Right};
use fats_proto::role::spt::{InputConfig, Lamp, Slot, SptConfig, SptEvent};

use crate::spt_rig::*;
use crate::support::*;

/// Cuts the power before, and in the middle of, each write that `act` causes, and checks the
/// restarted SPT. `check` also gets the number of writes that were finished.
fn at_every_cut(new: impl Fn() -> Rig, act: impl Fn(&mut Rig), check: impl Fn(&mut Rig, usize)) {
    for cut in 0.. {
        for is_torn in [false, true] {
            let mut rig = new();
            rig.write_limit = rig.writes + cut;
            act(&mut rig);
            let was_writing = cut_power(&mut rig, is_torn);
            check(&mut rig, cut);
            if !was_writing {
                return assert!(cut > 0, "nothing was written");
            }
        }
    }
}

fn set_site_data(rig: &mut Rig, bytes: &[u8]) {
    let mut session = rig.login(Level::Three);
    rig.spt.set_site_data(rig.now, &mut session, bytes).unwrap();
    rig.drain();
}

fn with_site_data() -> Rig {
    let mut rig = Rig::new(|_| {});
    set_site_data(&mut rig, b"old");
    rig
}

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
            let was_writing = cut_power(&mut rig, is_torn);
            rig.wait(secs(10));
            let mut received = rig.received.clone();
            received.retain(|data| data.starts_with("NF"));
            received.dedup();
            assert_eq!(received[..accepted], MESSAGES[..accepted], "cut at write {cut}");
            assert_eq!(rig.log().first_break, None, "cut at write {cut}");
            if !was_writing {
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

#[test]
fn the_last_word_on_an_input_is_true_wherever_the_cut_falls() {
    let with_input =
        |config: &mut SptConfig| config.inputs.push(InputConfig::new(Condition::Fire, 7, 1000));
    let read = |rig: &mut Rig, ohms| {
        rig.spt.handle_resistance(rig.now, 0, ohms);
        rig.wait(secs(1));
    };
    let burn_and_end = |rig: &mut Rig| {
        rig.script = SILENT;
        read(rig, 500);
        // The alarm's writes must not all come after the restore is known.
        if rig.writes < rig.write_limit {
            read(rig, 1000);
        }
    };
    for (ohms, is_burning) in [(500, true), (1000, false)] {
        at_every_cut(
            || Rig::new(with_input),
            burn_and_end,
            |rig, cut| {
                read(rig, ohms);
                let last = rig.received.iter().rfind(|data| data.starts_with("NF"));
                assert_eq!(last.is_some_and(|data| data == "NFA007"), is_burning, "cut at {cut}");
            },
        );
    }
}

#[test]
fn a_cut_while_identical_entries_are_merged_does_not_look_like_tampering() {
    let log_in_often = |rig: &mut Rig| {
        for _ in 0..5 {
            rig.login(Level::Two);
            rig.drain();
        }
    };
    at_every_cut(
        || Rig::new(|_| {}),
        log_in_often,
        |rig, cut| {
            assert_eq!(rig.log().first_break, None, "cut at {cut}");
            rig.restart();
            assert_eq!(rig.log().first_break, None, "cut at {cut}");
        },
    );
}

#[test]
fn site_data_is_the_old_or_the_new_version_and_never_lost() {
    at_every_cut(
        with_site_data,
        |rig| set_site_data(rig, b"new"),
        |rig, cut| {
            let found = rig.spt.site_data().map(|data| (data.version(), text(data.bytes())));
            // The users are written first.
            let expected = if cut < 2 { (1, "old".into()) } else { (2, "new".into()) };
            assert_eq!(found, Some(expected), "cut at {cut}");
        },
    );
}

#[test]
fn a_delivered_message_is_erased_and_its_serial_stays_used() {
    let report = |rig: &mut Rig| assert_eq!(rig.report("NFA1"), Ok(0));
    at_every_cut(
        || Rig::new(|_| {}),
        report,
        |rig, cut| {
            assert!(rig.report("NRP").unwrap() > 0, "cut at {cut}");
            assert!(!rig.flash.keys().any(|slot| slot.is_queue()), "cut at {cut}");
        },
    );
}

#[test]
fn a_torn_write_is_an_equipment_fault_at_one_start_only() {
    let write_every_kind = |rig: &mut Rig| {
        rig.script = SILENT;
        for data in ["NFA1", "NFA2", "NFA3", "NFA4"] {
            rig.report(data).unwrap();
        }
        set_site_data(rig, b"new");
    };
    at_every_cut(with_site_data, write_every_kind, |rig, cut| {
        rig.received.clear();
        rig.restart();
        assert_eq!(rig.received, [""; 0], "cut at {cut}");
    });
    let mut rig = Rig::new(|_| {});
    rig.flash.insert(Slot(0x1009), b"torn".into());
    rig.restart();
    rig.restart();
    assert_eq!(rig.received, ["NET", "NER"]);
}

#[test]
fn a_login_long_after_the_last_poll_does_not_make_the_store_look_stalled() {
    let mut rig = Rig::new(|_| {});
    rig.wait(secs(20));
    rig.write_limit = 0;
    rig.login(Level::Two);
    rig.spt.poll_store().unwrap();
    rig.wait(secs(11));
    assert_eq!(rig.when_failed(Condition::Equipment), Some(30_000));
}

#[test]
fn a_check_of_site_data_that_meets_another_write_is_made_up_for_within_the_hour() {
    let mut rig = with_site_data();
    rig.wait(secs(3000));
    rig.login(Level::Two);
    let write = rig.spt.poll_store().unwrap();
    rig.spt.handle_read_back(rig.now, b"spoilt");
    rig.spt.handle_stored(rig.now, write.id());
    rig.wait(secs(600));
    let asked = rig.events.iter().filter(|(_, event)| matches!(event, SptEvent::ReadBack(_)));
    assert_eq!(asked.map(|(millis, _)| millis / 1000).collect::<Vec<_>>(), [3000, 3020]);
    assert!(rig.received.is_empty());
}

/// Loses the next write, or half of it, and restarts. Returns whether there was one.
fn cut_power(rig: &mut Rig, is_torn: bool) -> bool {
    let next = rig.spt.poll_store();
    if let Some(write) = next.as_ref().filter(|_| is_torn) {
        let bytes = write.bytes().unwrap_or(&[0xFF; 8]);
        rig.flash.insert(write.slot(), bytes[..bytes.len() / 2].into());
    }
    rig.script = HEALTHY;
    rig.restart();
    next.is_some()
}
