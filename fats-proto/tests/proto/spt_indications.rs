//! The SPT's lamps, supervised inputs and fault output.

use std::time::Duration;

use fats_proto::Instant;
use fats_proto::event::Condition;
use fats_proto::role::spt::{Indications, InputConfig, Lamp};

use crate::spt_rig::*;
use crate::support::*;

/// The messages that come of these resistances, each held for so many milliseconds.
fn messages(readings: &[(u32, u64)]) -> Vec<String> {
    let mut rig = Rig::new(|config| config.inputs.push(InputConfig::new(Condition::Fire, 7, 1000)));
    for &(ohms, millis) in readings {
        rig.spt.handle_resistance(rig.now, 0, ohms);
        rig.wait(Duration::from_millis(millis));
    }
    rig.received
}

#[test]
fn a_lamp_flashes_until_the_acknowledgement_and_goes_out_with_the_last_restore() {
    let mut rig = Rig::new(|_| {});
    rig.script = PRIMARY_CUT;
    let lamps = |rig: &Rig| (rig.spt.indications().fire, rig.spt.indications().fault);
    rig.report("NFA1").unwrap();
    assert_eq!(lamps(&rig), (Lamp::Flashing, Lamp::Off));
    rig.wait(secs(3));
    for (data, fire, fault) in [
        ("NFA2", Lamp::Steady, Lamp::Off),
        ("NFT3", Lamp::Steady, Lamp::Steady),
        ("NFH1", Lamp::Steady, Lamp::Steady),
        ("NFH2", Lamp::Off, Lamp::Steady),
        ("NFJ3", Lamp::Off, Lamp::Off),
    ] {
        rig.report(data).unwrap();
        assert_eq!(lamps(&rig), (fire, fault), "after {data}");
        assert!(!rig.spt.indications().fault_output_open, "the panel's fault is fed back to it");
    }
}

#[test]
fn flashing_is_fast_enough_and_each_phase_lasts_a_quarter_second() {
    let mut shown = Indications::default();
    (shown.fire, shown.fault) = (Lamp::Flashing, Lamp::Flashing);
    for (lamp, longest_phase) in [(0, 500), (1, 2500)] {
        let lit: Vec<_> = (0..20_000).map(|ms| shown.lit(Instant::from_millis(ms))[lamp]).collect();
        assert!(lit.chunk_by(bool::eq).all(|phase| (250..=longest_phase).contains(&phase.len())));
    }
}

#[test]
fn an_input_changes_at_40_per_cent_for_over_200_ms() {
    assert!(messages(&[(1399, 1000), (601, 1000), (1400, 200), (1000, 1000)]).is_empty());
    for ohms in [600, 1400] {
        assert_eq!(messages(&[(ohms, 201), (1000, 201)]), ["NFA007", "NFH007"]);
    }
}

#[test]
fn a_cut_or_shorted_line_is_a_fault_and_does_not_end_an_alarm() {
    for ohms in [0, u32::MAX] {
        assert_eq!(messages(&[(ohms, 300), (1000, 300)]), ["NFT007", "NFJ007"]);
        assert_eq!(messages(&[(500, 300), (ohms, 300)]), ["NFA007", "NFT007"]);
    }
}

#[test]
fn the_fault_output_opens_while_a_fault_lasts_and_for_at_least_a_second() {
    let mut rig = Rig::new(|_| {});
    for (is_faulty, millis, is_open) in [
        (true, 10, true),
        (false, 989, true),
        (false, 1, false),
        (true, 5000, true),
        (false, 0, false),
    ] {
        rig.spt.handle_equipment_fault(rig.now, is_faulty);
        rig.wait(Duration::from_millis(millis));
        assert_eq!(rig.spt.indications().fault_output_open, is_open, "at {:?}", rig.now);
    }
}

#[test]
fn a_reset_of_the_panel_puts_out_its_lamps() {
    let mut rig = Rig::new(|_| {});
    rig.report("NFT1").unwrap();
    assert_eq!(rig.spt.indications().fault, Lamp::Steady);
    rig.spt.handle_panel_reset(rig.now);
    assert_eq!(rig.spt.indications().fault, Lamp::Off);
}
