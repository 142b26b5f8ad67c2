//! Each procedure for a receiver fails against the defect that it is there to find.

use std::time::Duration;

use fats_proto::Instant;
use fats_proto::link::{Path, Protocol};
use fats_proto::role::Category;
use fats_proto::role::access::{Level, Right};
use fats_sim::conform::Operation::*;
use fats_sim::conform::{Port, ReferenceReceiver, procedures, test_receiver};

use crate::defective::Defect::*;
use crate::defective::{Case, Defective, Traffic, assert_all_are_found};

fn plain_ack(frame: &Traffic) -> Vec<u8> {
    frame.reframed(|body| {
        let header = body.split(['"', '[']).nth(2).unwrap();
        format!("\"ACK\"{header}[]")
    })
}

fn first_frame(traffic: &Traffic) -> Vec<u8> {
    traffic.bytes.split_inclusive(|&byte| byte == b'\r').next().unwrap().into()
}

/// A receiver that has dropped the old key cannot read a key request that comes again.
fn is_retry(traffic: &Traffic) -> bool {
    let is_after_a_wait =
        |(time, ..): &(Instant, _, _)| traffic.time - *time > Duration::from_millis(600);
    traffic.is_repeat() || traffic.earlier.last().is_some_and(is_after_a_wait)
}

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("dc09-ack", Withholds(|t| t.has("ACK")), "did not acknowledge"),
    ("dc09-contact-id", Ignores(|t| t.has("ADM-CID")), "Contact ID fire alarm got no reply"),
    ("dc09-poll", Ignores(|t| t.has("NULL")), "poll got no reply"),
    ("dc09-unknown-code", Withholds(|t| t.is_for_centre() && t.has("QZ")), "not shown the event QZ"),
    ("dc09-unknown-token", Ignores(|t| t.has("NO-SUCH")), "did not get its DUH"),
    ("dc09-exact-echo", Garbles(|t| t.reframed(|body| body.replace("L0#", "L00#"))), "came back as"),
    ("dc09-split-frame", Ignores(|t| t.is_part_of_a_frame()), "three TCP segments was not"),
    ("dc09-joined-frames", Misreads(first_frame), "1 were acknowledged"),
    ("dc09-bad-crc", Misreads(|t| t.reframed(str::to_owned)), "wrong CRC was acknowledged"),
    ("dc09-repeat", Ignores(|t| t.is_repeat()), "repeat got no reply"),
    ("dc09-repeat-shown-once", Garbles(|t| t.bytes.repeat(if t.has("FA") { 2 } else { 1 })), "as a second alarm"),
    ("dc09-aes-128", Ignores(|t| t.has("#1234") && !t.earlier.is_empty()), "AES-128 got no reply"),
    ("dc09-aes-192", Ignores(|t| t.has("#1192")), "AES-192 got no reply"),
    ("dc09-aes-256", Ignores(|t| t.has("#1256")), "AES-256 got no reply"),
    ("dc09-stale-stamp", Withholds(|t| t.has("NAK")), "did not get a NAK"),
    ("dc09-plain-on-keyed", AlsoReplies(plain_ack), "plain frame was acknowledged"),
    ("dc09-wrong-key", AlsoReplies(plain_ack), "another key was acknowledged"),
    ("ts-set-up", Ignores(|t| t.earlier.len() > 1), "did not acknowledge"),
    ("ts-rotation", Ignores(is_retry), "old key was dropped"),
    ("ts-replay", AlsoReplies(|t| t.bytes.into()), "replayed alarm was answered"),
    ("ts-altered", AlsoReplies(|t| t.bytes.into()), "truncated datagram was answered"),
    ("ts-substitution", AlsoReplies(|t| t.bytes.into()), "another ID was answered"),
    ("ts-key-age", SlowClock(2), "did not change the key"),
    ("time-mean", AnswersLate(12), "The mean"),
    ("time-95", AnswersLate(17), "The 95th percentile"),
    ("time-max", AnswersLate(33), "The longest"),
    ("report-primary", SlowClock(2), "not shown the site's primary"),
    ("report-backup", SlowClock(2), "not shown the site's backup"),
    ("report-remaining", Withholds(|t| t.is_for_centre() && t.has("YC")), "not shown the site's all"),
    ("report-all", SlowClock(3), "not shown the site's all"),
    ("report-none", Ignores(|t| t.has("NULL")), "was reported as failed"),
    ("f1-rights", Fails(|step| *step == May(Level::Two, Right::ManageUsers)), "level 2"),
    ("f1-lock-out", Overlooks(|step| *step == Login(Level::Two, true)), "the right key"),
    ("f1-default-key", Fails(|step| *step == RunsWithDefaultKey), "default key"),
    ("f2-update-rights", Fails(|step| *step == May(Level::Three, Right::UpdateSoftware)), "level 3"),
    ("f2-interrupted-update", DiesAt(|step| *step == InterruptUpdate), "not acknowledged"),
    ("f3-parameters", Overlooks(|step| *step == ChangeParameters), "new values"),
    ("f5-centre-link", Fails(|step| matches!(step, LogHas { kind: "centre-link", .. })), "centre-link"),
    ("f6-interface", Overlooks(|step| matches!(step, Interface(..))), "'interface'"),
    ("f7-each-interface", Ignores(|t| t.port == Port::Path(Path::Backup, 0)), "not acknowledged"),
    ("f8-log", Overlooks(|step| *step == ChangeClock), "'clock'"),
    ("f9-log-time", Fails(|step| matches!(step, LogTimeIs(_))), "within 5 s"),
    ("f9-log-time-72-h", SlowClock(2), "within 5 s"),
    ("f11-identical-events", Fails(|step| matches!(step, LogHas { count: 5, .. })), "at least 5"),
    ("f12-users-in-log", Fails(|step| matches!(step, LogHas { with_user: true, .. })), "with the user"),
    ("f13-mode", Withholds(|t| t.is_for_centre() && t.disconnects > 0), "not shown the fire alarm"),
    ("f14-flood", Ignores(|t| t.earlier.len() > 500), "not acknowledged"),
    ("f16-redundancy", Withholds(|t| t.port == Port::Centre(1)), "not shown the fire alarm"),
    ("nsw-centre-withholds", Withholds(|t| t.is_for_centre() && t.is_repeat()), "not shown the fire alarm"),
    ("nsw-we-disconnect", Ignores(|t| t.disconnects > 6), "not acknowledged"),
    ("nsw-it-disconnects", DiesAt(|step| *step == Power(0, false)), "not acknowledged"),
    ("nsw-load", Ignores(|t| t.earlier.len() > 300), "not acknowledged"),
];

#[test]
fn every_receiver_procedure_finds_its_defect() {
    assert_all_are_found(&procedures()[0], CASES, |id, defect| {
        let protocol = if id.starts_with("ts-") { Protocol::Ts50136 } else { Protocol::Dc09 };
        let (device, mut plan) = ReferenceReceiver::new(protocol, Category::DP4).unwrap();
        plan.only = vec![id.into()];
        test_receiver(&mut Defective::new(device, defect), &plan, |_| ()).unwrap()
    });
}
