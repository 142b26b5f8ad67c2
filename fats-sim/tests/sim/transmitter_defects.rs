//! Each procedure for a transmitter fails against the defect that it is there to find.

use std::time::Duration;

use fats_proto::Instant;
use fats_proto::event::Condition;
use fats_proto::link::{Path, Protocol};
use fats_proto::role::Category;
use fats_proto::role::access::{Level, Right};
use fats_proto::role::spt::Lamp;
use fats_sim::conform::Operation::*;
use fats_sim::conform::{Port, ReferenceTransmitter, procedures, test_transmitter};

use crate::defective::Defect::{self, *};
use crate::defective::{Case, Defective, Traffic, assert_all_are_found};

/// It takes any reply to an event for its acknowledgement.
const GULLIBLE: Defect = Withholds(|t| t.has_had_a_reply && !t.has("NULL"));
/// It sends each DC-09 message once.
const NEVER_RETRIES: Defect = Withholds(|t| {
    let number = |bytes: &[u8]| bytes.get(9..23).map(<[u8]>::to_vec);
    t.has("SIA-DCS") && t.earlier.iter().any(|(.., bytes)| number(bytes) == number(t.bytes))
});
/// It gives up for good once it has had to wait 5 s for a reply.
const GIVES_UP: Defect = HangsAfterWaiting(5);
const REPORTS_NOTHING: Defect = Withholds(|t| t.has("SIA-DCS"));

fn is_past(traffic: &Traffic, seconds: u64) -> bool {
    traffic.time > Instant::ZERO + Duration::from_secs(seconds)
}

#[rustfmt::skip]
const CASES: &[Case] = &[
    ("online", Withholds(|_| true), "was not heard"),
    ("dc09-format", Garbles(|t| t.reframed(|body| body.replace("L0#", "#"))), "depart from the standard"),
    ("dc09-retry", NEVER_RETRIES, "not sent again"),
    ("dc09-nak", Ignores(|t| t.has("NAK")), "receiver's time"),
    ("dc09-split-ack", Ignores(|t| t.is_part_of_a_frame()), "not understood"),
    ("dc09-plain-ack", GULLIBLE, "plain ACK of an encrypted alarm was taken"),
    ("ts-rotation", Ignores(|t| is_past(t, 1)), "not taken into use"),
    ("ts-replay", GULLIBLE, "replayed response was taken"),
    ("ts-substitution", GULLIBLE, "wrong hash was taken"),
    ("time-mean", NoticesLate(11), "The mean"),
    ("time-95", NoticesLate(16), "The 95th percentile"),
    ("time-max", NoticesLate(31), "The longest"),
    ("time-fail-over", Withholds(|t| matches!(t.port, Port::Path(Path::Backup, _))), "did not arrive"),
    ("report-primary", SlowClock(6), "Nothing came on the primary"),
    ("report-backup", Withholds(|t| matches!(t.port, Port::Path(Path::Backup, _))), "Nothing came on the backup"),
    ("report-remaining", Withholds(|t| t.has("NULL") && is_past(t, 100)), "gap between polls on the backup"),
    ("report-all", SlowClock(4), "fault output is closed"),
    ("e1-quiescent", Fails(|step| matches!(step, Lamps(..))), "fire lamp off"),
    ("e1-fire", Fails(|step| matches!(step, Lamps(Lamp::Steady, _))), "fire lamp steady"),
    ("e1-fire-restart", DiesAt(|step| *step == Power(0, false)), "did not arrive"),
    ("e1-fault", Fails(|step| matches!(step, Lamps(_, Some(Lamp::Flashing)))), "fault lamp flashing"),
    ("e1-fault-restart", DiesAt(|step| *step == Power(0, false)), "did not arrive"),
    ("e1-panel-link", Overlooks(|step| *step == Supply(Condition::PanelLink, false)), "report of panel"),
    ("e1-primary-path", REPORTS_NOTHING, "report of primary"),
    ("e1-backup-path", REPORTS_NOTHING, "report of backup"),
    ("e1-mains", Overlooks(|step| *step == Supply(Condition::Mains, true)), "restore of mains"),
    ("e1-battery", Overlooks(|step| *step == Supply(Condition::Battery, false)), "report of battery"),
    ("e1-priority", TakesEventsInTurn, "fault was sent before the fire"),
    ("e2-input", Overlooks(|step| *step == Resistance(140, None)), "report of fire"),
    ("e2-input-line", Overlooks(|step| *step == Resistance(0, None)), "report of fire"),
    ("e3-interface", Overlooks(|step| matches!(step, Interface(..))), "report of primary"),
    ("e4-default-key", Fails(|step| *step == RunsWithDefaultKey), "default key"),
    ("e4-rights", Overlooks(|step| *step == Authorise(Level::Three, false)), "login at level 3"),
    ("e4-lock-out", Overlooks(|step| *step == Login(Level::Two, true)), "the right key"),
    ("e6-update-rights", Fails(|step| *step == May(Level::Three, Right::UpdateSoftware)), "level 3"),
    ("e6-interrupted-update", DiesAt(|step| *step == InterruptUpdate), "did not arrive"),
    ("e7-parameters", Fails(|step| *step == ParametersAreKept), "new values"),
    ("e8-log", Overlooks(|step| *step == ChangeClock), "'clock'"),
    ("e9-log-protection", Fails(|step| *step == LogIsProtected), "delete a log entry"),
    ("e10-log-capacity", Fails(|step| matches!(step, LogHas { count: 498, .. })), "at least 498"),
    ("e10-log-30-days", Fails(|step| matches!(step, LogHas { .. })), "at least 4"),
    ("e11-log-time", Fails(|step| matches!(step, LogTimeIs(_))), "within 5 s"),
    ("e11-log-time-72-h", Fails(|step| matches!(step, LogTimeIs(_))), "within 5 s"),
    ("nsw-halt", GIVES_UP, "did not come back"),
    ("nsw-refusal", GULLIBLE, "refusal was taken"),
    ("nsw-nak", GULLIBLE, "error reply was taken"),
    ("nsw-refusal-then-halt", GULLIBLE, "never came again"),
    ("nsw-alarm-7-s", GIVES_UP, "did not arrive"),
    ("nsw-poll-7-s", GIVES_UP, "did not come back"),
    ("nsw-alarm-16-s", GIVES_UP, "did not arrive"),
    ("nsw-poll-16-s", GIVES_UP, "did not come back"),
    ("nsw-alarm-never", NEVER_RETRIES, "never came again"),
    ("nsw-poll-never", GIVES_UP, "did not come back"),
    ("nsw-malformed", GULLIBLE, "malformed reply was taken"),
    ("nsw-wrong-sequence", GULLIBLE, "another sequence number was taken"),
    ("nsw-we-disconnect", Withholds(|t| t.disconnects > 2), "did not come back"),
    ("nsw-it-disconnects", DiesAt(|step| *step == Power(0, false)), "did not arrive"),
    ("nsw-load", Withholds(|t| t.earlier.len() > 300), "did not arrive"),
];

#[test]
fn every_transmitter_procedure_finds_its_defect() {
    assert_all_are_found(&procedures()[1], CASES, |id, defect| {
        let protocol = if id.starts_with("ts-") { Protocol::Ts50136 } else { Protocol::Dc09 };
        let (device, mut plan) = ReferenceTransmitter::new(protocol, Category::DP4).unwrap();
        plan.only = vec!["online".into(), id.into()];
        test_transmitter(&mut Defective::new(device, defect), &plan, |_| ()).unwrap()
    });
}
