//! The centre: its queue, its filter, and how it merges what two receivers tell it.

use fats_proto::Now;
use fats_proto::link::{Path, Protocol};
use fats_proto::role::Category;
use fats_proto::role::centre::*;
use fats_proto::role::rct::{Body, Record, System, SystemKind};

use crate::rct_rig::{self, message};
use crate::support::*;

struct Rig {
    now: Now,
    centre: Centre,
    config: CentreConfig,
    store: Vec<Entry>,
    events: Vec<CentreEvent>,
    /// The receivers that send heartbeats.
    alive: Vec<u8>,
}

impl Rig {
    fn new(capacity: usize) -> Self {
        let mut config = CentreConfig::new(2, Category::CUSTOM);
        config.capacity = capacity;
        let centre = Centre::new(START, config.clone()).unwrap();
        Self { now: START, centre, config, store: vec![], events: vec![], alive: vec![0, 1] }
    }

    fn with_accepted_alarm() -> Self {
        let mut rig = Self::new(100);
        rig.give(0, &records(&["NFA1"]));
        rig.wait(20);
        rig.centre.accept(rig.now, 1).unwrap();
        rig
    }

    fn drain(&mut self) {
        while let Some((id, entry)) = self.centre.poll_store() {
            self.store.push(Entry::from_bytes(&entry.to_bytes()).unwrap());
            self.centre.handle_stored(self.now, id);
        }
        self.events.extend(std::iter::from_fn(|| self.centre.poll_event()));
    }

    /// Returns how many were acknowledged.
    fn give(&mut self, receiver: u8, records: &[Record]) -> usize {
        records.iter().for_each(|record| self.centre.handle_record(self.now, receiver, record));
        self.drain();
        std::iter::from_fn(|| self.centre.poll_acknowledgement()).count()
    }

    fn wait(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.alive
                .iter()
                .for_each(|&receiver| self.centre.handle_heartbeat(self.now, receiver));
            self.now = self.now + secs(1);
            if self.centre.poll_timeout().is_some_and(|due| due <= self.now.instant) {
                self.centre.handle_timeout(self.now);
            }
            self.drain();
        }
    }

    fn restart(&mut self) {
        self.drain();
        self.centre = Centre::new(self.now, self.config.clone()).unwrap();
        self.store.iter().for_each(|entry| self.centre.restore(self.now, entry.clone()));
        self.centre.start(self.now);
        self.drain();
    }

    fn queue(&self) -> Vec<String> {
        let state = |failed| if failed { "down" } else { "up" };
        let summary = |alert: &Alert| match alert.subject {
            Subject::Message { ref message, is_late } => {
                text(message.payload.data()) + if is_late { " late" } else { "" }
            }
            Subject::Paths { scope, failed, .. } => format!("{scope} {}", state(failed)),
            Subject::Receiver { receiver, failed } => format!("{receiver:?} {}", state(failed)),
            Subject::System(ref system) => system.kind.to_string(),
            _ => unreachable!(),
        };
        self.centre.queue().map(summary).collect()
    }

    /// Each outcome, with its second.
    fn outcomes(&self) -> Vec<(Outcome, u64)> {
        let ended = self.events.iter().filter_map(|event| match event {
            CentreEvent::Ended(alert) => alert.outcome,
            _ => None,
        });
        ended.map(|(outcome, time)| (outcome, (time - NOON).as_secs())).collect()
    }
}

/// A receiver's records of these events, which all happened at noon.
fn records(events: &[&str]) -> Vec<Record> {
    let mut rct = rct_rig::Rig::new(|_| {});
    for (number, data) in (1..).zip(events) {
        rct.send(&(message(number, data) + "[H12:00:00,06-15-2026]"));
    }
    rct.store();
    rct.records.into_iter().map(|(record, _)| record).collect()
}

/// A site comes online, and then its primary, its backup and its block fail.
fn outage() -> Vec<Record> {
    let mut rct = rct_rig::Rig::supervised(|_| {});
    rct.wait(180);
    rct.poll(Path::Primary);
    rct.records.into_iter().map(|(record, _)| record).take(4).collect()
}

#[test]
fn nothing_is_acknowledged_or_shown_before_it_is_stored() {
    let mut centre = Rig::new(100).centre;
    centre.handle_record(START, 1, &records(&["NFA1"])[0]);
    let (id, _) = centre.poll_store().unwrap();
    assert_eq!((centre.poll_acknowledgement(), centre.queue().count()), (None, 0));
    centre.handle_stored(at(1), id);
    assert_eq!(centre.poll_acknowledgement(), Some((1, 1)));
    let alert = centre.queue().next().unwrap();
    assert_eq!(
        (alert.source, alert.received, alert.alerted),
        (Some((1, NOON)), NOON, Some(at(1).utc))
    );
}

#[test]
fn the_queue_has_fire_first_and_the_oldest_first_within_a_class() {
    let mut rig = Rig::new(100);
    rig.give(0, &records(&["NRP", "NFT1", "NFA3", "NFT4", "NFA2"]));
    assert_eq!(rig.queue(), ["NFA3", "NFA2", "NFT1", "NFT4", "NRP"]);
}

#[test]
fn the_queue_warns_at_90_per_cent_and_acknowledges_nothing_when_full() {
    let (mut rig, events) =
        (Rig::new(10), Vec::from_iter((1..=11).map(|zone| format!("NFT{zone}"))));
    let all = records(&events.iter().map(String::as_str).collect::<Vec<_>>());
    for (part, acknowledged, warns) in [(0..8, 8, false), (8..9, 1, true), (9..11, 1, true)] {
        assert_eq!(rig.give(0, &all[part]), acknowledged);
        assert_eq!(rig.events.contains(&CentreEvent::NearlyFull(true)), warns);
    }
    (1..=3).for_each(|id| rig.centre.accept(rig.now, id).unwrap());
    assert_eq!(rig.give(0, &all[10..]), 1);
    assert!(rig.events.contains(&CentreEvent::NearlyFull(false)));
}

#[test]
fn the_filter_counts_60_s_and_90_s_from_the_first_action() {
    for (finding, expected, calls_brigade) in [
        (None, (Outcome::NotReached, 80), true),
        (Some(Finding::Reached), (Outcome::NotCleared, 110), true),
        (Some(Finding::Fire), (Outcome::Confirmed, 79), true),
        (Some(Finding::FalseAlarm), (Outcome::FalseAlarm, 79), false),
    ] {
        let mut rig = Rig::with_accepted_alarm();
        rig.wait(59);
        finding.inspect(|&finding| rig.centre.find(rig.now, 1, finding).unwrap());
        rig.wait(100);
        assert_eq!((rig.outcomes(), expected.0.calls_brigade()), (vec![expected], calls_brigade));
    }
}

#[test]
fn a_finding_that_comes_too_late_does_not_call_back_the_brigade() {
    let mut rig = Rig::with_accepted_alarm();
    assert_eq!(rig.centre.accept(rig.now, 1), Err(DeskError::NotQueued));
    assert_eq!(rig.centre.find(at(80), 1, Finding::FalseAlarm), Err(DeskError::NotFiltering));
    rig.drain();
    assert_eq!(rig.outcomes(), [(Outcome::NotReached, 80)]);
}

#[test]
fn handling_figures_count_a_year_of_fire_alarms_with_those_that_still_wait() {
    let mut rig = Rig::new(100);
    rig.give(0, &records(&["NFA1", "NFA2", "NFA3", "NFA4", "NFT5"]));
    for (id, second) in [(5, 1), (1, 30), (2, 31), (3, 61)] {
        rig.centre.accept(at(second), id).unwrap();
    }
    rig.now = at(61);
    rig.restart();
    let figures = rig.centre.handling(rig.now.utc);
    assert_eq!((figures.alarms, figures.within_30_s, figures.within_60_s), (4, 1, 2));
    assert!(!figures.meets_standard());
    assert_eq!(rig.centre.handling(at(366 * 86_400).utc).within_60_s, 0);
}

#[test]
fn copies_and_redeliveries_are_acknowledged_and_shown_once_even_after_a_restart() {
    let (mut rig, all) = (Rig::new(100), records(&["NFA1", "NFH1", "NFA1"]));
    for receiver in [0, 0, 1, 1] {
        assert_eq!(rig.give(receiver, &all), 3);
        assert_eq!(rig.queue(), ["NFA1", "NFH1", "NFA1"]);
        rig.restart();
    }
}

#[test]
fn copies_in_two_protocols_are_shown_once() {
    let mut pair = crate::ts_pair::Pair::connected(|_, _| {});
    pair.raise_alarm();
    assert!(pair.settle());
    let dc09 = records(&["Nri1/FA001"]);
    let mut other = dc09.clone();
    let Body::Message(message) = &mut other[0].body else { unreachable!() };
    (message.mark, message.payload) = pair.stored[0].clone();
    message.protocol = Protocol::Ts50136;
    let mut rig = Rig::new(100);
    assert_eq!(rig.give(0, &dc09) + rig.give(1, &other), 2);
    assert_eq!(rig.queue(), ["Nri1/FA001"]);
}

#[test]
fn a_receivers_own_reports_are_shown_once_when_several_are_redelivered() {
    let mut rct = rct_rig::Rig::new(|_| {});
    let mut about_a_site = System::new(SystemKind::Decryption, true, "");
    about_a_site.account = Some(account("1234"));
    rct.rct.log(START, about_a_site);
    rct.rct.log(START, System::new(SystemKind::Clock, true, ""));
    rct.store();
    let reports: Vec<_> = rct.records.into_iter().map(|(record, _)| record).collect();
    let mut rig = Rig::new(100);
    assert_eq!(rig.give(0, &reports) + rig.give(0, &reports), 4);
    assert_eq!(rig.queue(), ["decryption", "clock"]);
}

#[test]
fn an_alarm_that_its_restore_overtook_through_the_other_receiver_is_marked_late() {
    let (mut rig, all) = (Rig::new(100), records(&["NFA1", "NFA2", "NFH1"]));
    rig.give(1, &all[2..]);
    rig.give(0, &all[..2]);
    assert_eq!(rig.queue(), ["NFH1", "NFA1 late", "NFA2"]);
}

#[test]
fn one_receivers_message_is_late_only_if_its_number_and_its_time_are_both_older() {
    let queue = |alarm: (u16, &str)| {
        let mut rct = rct_rig::Rig::new(|_| {});
        rct.send(&(message(8, "NFH1") + "[H11:59:30,06-15-2026]"));
        rct.send(&format!("{}[H{},06-15-2026]", message(alarm.0, "NFA1"), alarm.1));
        rct.store();
        let mut rig = Rig::new(100);
        rig.give(0, &Vec::from_iter(rct.records.into_iter().map(|(record, _)| record)));
        rig.queue()
    };
    assert_eq!(queue((7, "11:59:30")), ["NFH1", "NFA1 late"]);
    assert_eq!(queue((9, "11:59:00")), ["NFH1", "NFA1"], "the clock was set back");
    assert_eq!(queue((1, "11:59:31")), ["NFH1", "NFA1"], "the numbers began again");
}

#[test]
fn a_dead_receiver_is_one_fault_within_10_s_and_losing_both_is_another() {
    let mut rig = Rig::new(100);
    rig.wait(5);
    rig.alive = vec![1];
    rig.wait(9);
    assert_eq!(rig.queue(), ["Some(0) down"]);
    rig.restart();
    rig.alive.clear();
    rig.wait(10);
    rig.alive = vec![0];
    rig.wait(1);
    assert_eq!(rig.queue(), ["Some(0) down", "Some(1) down", "None down", "Some(0) up", "None up"]);
}

#[test]
fn a_path_fault_is_shown_only_when_no_receiver_can_vouch_for_the_path() {
    for other_receiver_dies in [false, true] {
        let (mut rig, outage) = (Rig::new(100), outage());
        (0..2).for_each(|receiver| _ = rig.give(receiver, &outage[..1]));
        rig.wait(200);
        rig.give(0, &outage[1..2]);
        assert!(rig.queue().is_empty());
        if other_receiver_dies {
            rig.alive = vec![0];
            rig.wait(10);
            assert_eq!(rig.queue(), ["Some(1) down", "primary down"]);
        } else {
            rig.give(1, &outage[1..2]);
            rig.restart();
            rig.wait(200);
            assert_eq!(rig.queue(), ["primary down"]);
        }
    }
}

#[test]
fn a_restart_keeps_the_queue_and_passes_a_half_filtered_alarm_to_the_brigade() {
    let mut rig = Rig::with_accepted_alarm();
    rig.give(0, &records(&["NFA1", "NFA2"])[1..]);
    rig.restart();
    rig.restart();
    assert_eq!(rig.outcomes(), [(Outcome::NotReached, 20)]);
    assert_eq!(rig.queue(), ["NFA2"]);
    assert_eq!(rig.centre.queue().next().unwrap().alerted, Some(rig.now.utc));
}

#[test]
fn an_undated_alarm_after_its_restore_is_shown_again() {
    let mut rct = rct_rig::Rig::new(|_| {});
    rct.send(&message(1, "NFA1"));
    rct.send(&message(2, "NFH1"));
    rct.store();
    let all: Vec<_> = rct.records.into_iter().map(|(record, _)| record).collect();
    let mut rig = Rig::new(100);
    rig.give(0, &all);
    rig.give(1, &all[..1]);
    assert_eq!(rig.queue(), ["NFA1", "NFH1", "NFA1"]);
}

#[test]
fn a_record_with_the_id_and_time_of_a_store_fault_that_was_lost_is_not_its_repeat() {
    let new = || rct_rig::Rig::new(|config| config.has_centre = true);
    let mut before = new();
    before.rct.handle_store_failed(START, "");
    let fault = (*before.rct.poll_forward(START).unwrap()).clone();
    let (mut with_report, mut with_alarm) = (new(), new());
    with_report.rct.log(START, System::new(SystemKind::Interface, true, ""));
    with_alarm.send(&message(1, "NFA1"));
    for (mut after, expected) in
        [(with_report, ["store", "interface"]), (with_alarm, ["NFA1", "store"])]
    {
        after.store();
        let other = after.records.remove(0).0;
        assert_eq!((other.id, other.time), (fault.id, fault.time));
        assert_ne!(other.key("a"), fault.key("a"));
        let mut rig = Rig::new(100);
        rig.give(0, &[fault.clone(), other]);
        assert_eq!(rig.queue(), expected);
    }
}

#[test]
fn entries_of_the_first_format_are_still_read() {
    let mut rig = Rig::new(100);
    let entry = |line| Entry::from_bytes(&hex::decode(line).unwrap()).unwrap();
    rig.store = include_str!("../data/centre-v1.hex").lines().map(entry).collect();
    let ended = rig.store.iter().flat_map(|entry| &entry.alerts).find_map(|alert| alert.outcome);
    assert_eq!(ended, Some((Outcome::NotReached, NOON + secs(80))));
    rig.restart();
    assert_eq!(rig.queue(), ["NFA3", "NFT2", "primary down", "Some(1) down"]);
}
