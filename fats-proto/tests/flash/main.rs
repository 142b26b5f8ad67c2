//! An SPT on the flash store, through power cuts.

mod chip;
mod unit;

use std::mem::take;

use embassy_futures::block_on;
use fats_proto::flash::{FlashError, FlashStore};
use fats_proto::role::spt::{LogKind, SiteData, SptEvent};

use self::chip::{Chip, Cut, PAGE_LEN, Step};
use self::unit::{Outside, RECORD_PAGES, Unit};

const PAGES: u32 = RECORD_PAGES + 6;

/// Commissioning, site data, and alarms of which some wait while their pages are reused.
fn busy_day(chip: Chip) -> Unit {
    let mut unit = Unit::start(chip, Outside::new());
    unit.settle();
    for zone in 1..=21 {
        if zone % 3 == 1 {
            unit.set_site_data(&[7; 700]);
        }
        unit.is_online = zone <= 4;
        unit.fire(zone);
    }
    unit.is_online = true;
    unit.run_for(30);
    assert_eq!(unit.outside.received, unit.outside.accepted);
    unit
}

/// Starts on what a power cut has left, and checks that nothing is lost and that the store works.
fn restart(image: Vec<u8>, outside: &Outside, case: &str) -> Unit {
    let mut unit = Unit::start(Chip::new(image), outside.clone());
    unit.is_online = false;
    unit.fire(999);
    assert_eq!(unit.log().first_break, None, "{case}");
    unit.deliver_without_storing();
    let Outside { accepted, received, site_data, .. } = &unit.outside;
    assert_eq!(accepted.iter().find(|alarm| !received.contains(alarm)), None, "lost {case}");
    if site_data.is_some() {
        assert_eq!(unit.spt.site_data().map(SiteData::bytes), site_data.as_deref(), "{case}");
    }
    unit
}

/// Calls `check` with each thing that a cut can leave of each step.
fn each_cut(mut image: Vec<u8>, steps: &[Step], mut check: impl FnMut(usize, Cut, Vec<u8>)) {
    for (index, step) in steps.iter().enumerate() {
        let mut seen = vec![image.clone()];
        for cut in Cut::ALL {
            let mut left = image.clone();
            step.apply(&mut left, cut);
            if !seen.contains(&left) {
                seen.push(left.clone());
                check(index, cut, left);
            }
        }
        step.apply(&mut image, Cut::After);
    }
}

fn erases(steps: &[Step]) -> Vec<usize> {
    (0..steps.len()).filter(|&index| matches!(steps[index], Step::Erase(_))).collect()
}

#[test]
fn every_accepted_alarm_survives_a_power_cut_in_any_step() {
    let day = busy_day(Chip::blank(PAGES));
    let steps = day.chip.steps();
    assert!(erases(&steps).len() >= RECORD_PAGES as usize - 1, "every page is reused");
    each_cut(Chip::blank(PAGES).image(), &steps, |index, cut, image| {
        restart(image, &day.history[index], &format!("in step {index}, {cut:?}"));
    });
}

#[test]
fn a_second_power_cut_during_the_repair_loses_nothing() {
    let day = busy_day(Chip::blank(PAGES));
    let steps = day.chip.steps();
    // The last of the copies that come before an erase, and the erase itself.
    let erase = erases(&steps)[1];
    for first in [erase - 2, erase] {
        let (mut image, outside) = (Chip::blank(PAGES).image(), &day.history[first]);
        steps[..first].iter().for_each(|step| step.apply(&mut image, Cut::After));
        steps[first].apply(&mut image, Cut::SomeBits);
        let repair = restart(image.clone(), outside, "after one cut").chip.steps();
        each_cut(image, &repair[..erases(&repair)[0] + 8], |second, cut, image| {
            restart(image, outside, &format!("in steps {first} and {second}, {cut:?}"));
        });
    }
}

#[test]
fn a_write_or_erase_that_fails_can_be_repeated() {
    let erase = erases(&busy_day(Chip::blank(PAGES)).chip.steps())[1];
    for failing in erase - 8..erase + 8 {
        let chip = Chip::blank(PAGES);
        chip.0.borrow_mut().fails_at = Some(failing);
        let day = busy_day(chip);
        restart(day.chip.image(), &day.outside, &format!("after step {failing} failed"));
    }
}

#[test]
fn polls_cause_no_flash_writes() {
    let mut unit = busy_day(Chip::blank(PAGES));
    let before = unit.chip.step_count();
    unit.events.clear();
    unit.run_for(24 * 3600);
    assert_eq!(unit.chip.step_count(), before);
    assert!(unit.events.iter().any(|event| matches!(event, SptEvent::ReadBack(_))));
    assert!(!unit.events.iter().any(|event| matches!(event, SptEvent::Condition(..))));
}

#[test]
fn the_log_and_the_list_of_erases_go_round_without_writing_a_word_twice() {
    let mut unit = Unit::start(Chip::blank(RECORD_PAGES + 56), Outside::new());
    unit.settle();
    (0..2).for_each(|_| unit.set_site_data(&[7; SiteData::MAX_LEN]));
    for zone in 1..=1300 {
        unit.fire(zone % 20 + 1);
        unit.run_for(1);
        assert_eq!(take(&mut unit.outside.received), take(&mut unit.outside.accepted), "{zone}");
    }
    assert!(unit.chip.steps().iter().any(|step| matches!(step, Step::Erase(0))));
    assert!(!unit.chip.0.borrow().wrote_twice);
    let log = Unit::start(Chip::new(unit.chip.image()), unit.outside).log();
    assert_eq!((log.entries.len(), log.first_break), (1000, None));
}

/// Units in the field hold images like this one, so it is never written again.
#[test]
fn an_image_of_the_first_format_is_still_read() {
    // The receiver as it was after the commissioning that the image holds.
    let mut twin = Unit::start(Chip::blank(PAGES), Outside::new());
    twin.settle();
    let mut outside = twin.outside;
    outside.now = outside.now + std::time::Duration::from_secs(60);
    let image = std::fs::read("tests/data/flash-v1.bin").unwrap();
    let mut unit = Unit::start(Chip::new(image), outside);
    assert_eq!(unit.spt.site_data().map(SiteData::bytes), Some(&b"Hall A"[..]));
    unit.settle();
    assert_eq!(unit.outside.received, [b"Nri1/FA019", b"Nri1/FA020"]);
    assert!(!unit.events.contains(&SptEvent::Commissioned(0)), "the master set was stored");
    let log = unit.log();
    let messages = log.entries.iter().filter(|entry| entry.kind == LogKind::Message);
    assert_eq!((messages.count(), log.first_break), (20, None));
}

#[test]
fn ranges_that_do_not_suit_the_flash_are_refused() {
    let open = |records: (u32, u32), log: (u32, u32)| {
        FlashStore::new(Chip::blank(6), records.0..records.1, log.0..log.1).map(drop)
    };
    let page = PAGE_LEN;
    assert_eq!(open((2 * page, 5 * page), (0, 2 * page)), Ok(()));
    for (records, log) in [
        ((0, 2 * page), (2 * page, 6 * page)),
        ((0, 3 * page), (2 * page, 6 * page)),
        ((0, 3 * page), (3 * page, 7 * page)),
        ((0, 3 * page), (5 * page, 3 * page)),
        ((4, 3 * page), (3 * page, 6 * page)),
    ] {
        assert_eq!(open(records, log), Err(FlashError::Layout), "{records:?} {log:?}");
    }
}

#[test]
fn flash_that_was_never_erased_is_reported_and_left_alone() {
    let chip = Chip::new(vec![0; 6 * PAGE_LEN as usize]);
    let mut store = FlashStore::new(chip.clone(), 0..3 * PAGE_LEN, 3 * PAGE_LEN..6 * PAGE_LEN);
    assert_eq!(block_on(store.as_mut().unwrap().recover()).err(), Some(FlashError::Corrupted));
    assert_eq!(chip.step_count(), 0);
}
