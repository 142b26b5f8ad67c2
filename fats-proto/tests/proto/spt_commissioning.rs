//! How an SPT enters service: its default keys, its lock-out, and TS 50136-9 commissioning.

use fats_proto::event::Payload;
use fats_proto::link::Path;
use fats_proto::link::ts50136::{Credentials, Enrolment, TransmitterConfig};
use fats_proto::role::Category;
use fats_proto::role::access::{AccessError, Level};
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::role::spt::*;
use fats_proto::wire::ts50136::{DeviceId, Secret};

use crate::rct_rig;
use crate::spt_rig::*;
use crate::support::*;
use crate::ts_pair::{RCT_ID, SPT_ID};

#[test]
fn however_the_default_key_goes_the_spt_enters_service_without_false_faults() {
    for way in ["change", "replace", "remove"] {
        let mut rig = Rig::new(|config| {
            config.access.add_default_user("new", Level::Two, "000000", &mut rng(5)).unwrap()
        });
        rig.wait(secs(600));
        assert_eq!((rig.report("NFA1"), rig.sent.len()), (Err(Refusal::DefaultKey), 0));
        let mut installer = rig.login(Level::Three);
        let mut own = rig.spt.login(rig.now, "new", "000000").unwrap();
        let user = (way == "replace").then_some((Level::Two, "123456"));
        match way {
            "change" => rig.spt.change_key(rig.now, &mut own, "123456").unwrap(),
            _ => rig.spt.set_user(rig.now, &mut installer, "new", user).unwrap(),
        }
        rig.wait(secs(10));
        rig.restart();
        rig.report("NFA1").unwrap();
        assert_eq!(rig.received, ["NFA1"], "{way}");
    }
}

#[test]
fn a_restart_buys_no_extra_tries() {
    let mut rig = Rig::new(|_| {});
    for expected in [AccessError::WrongKey, AccessError::WrongKey, AccessError::LockedOut] {
        assert_eq!(rig.spt.login(rig.now, "l2", "wrong"), Err(expected));
        rig.wait(secs(50));
        rig.restart();
    }
    assert_eq!(rig.spt.login(rig.now, "l2", "secret-l2"), Err(AccessError::Wait(90)));
}

type Flash = Vec<(Slot, Vec<u8>)>;

/// Starts a device from `flash`, reports an alarm, and returns the events of the next minute.
fn run(rct: &mut rct_rig::Rig, secret: &Secret, id: DeviceId, flash: &mut Flash) -> Vec<SptEvent> {
    run_within(rct, (secret, id), flash, Path::ALL, usize::MAX)
}

/// The same when only `paths` work, and the power fails after so many `writes`.
fn run_within(
    rct: &mut rct_rig::Rig,
    (secret, id): (&Secret, DeviceId),
    flash: &mut Flash,
    paths: &[Path],
    mut writes: usize,
) -> Vec<SptEvent> {
    let link = TransmitterConfig::new(account("1234"), id);
    let receivers = vec![Receiver::Ts50136(link, Credentials::Secret(secret.clone()))];
    let (config, mut recovery) =
        (SptConfig::new(Category::CUSTOM, receivers, counting_key(32)), Recovery::new());
    flash.iter().for_each(|(slot, bytes)| recovery.load(*slot, bytes).unwrap());
    let mut spt =
        Spt::new(rct.now, config, recovery, rng(rct.now.instant.as_millis() + 7)).unwrap();
    spt.report(rct.now, Payload::dc03("NFA1").unwrap()).unwrap();
    let mut events = Vec::new();
    for _ in 0..60 {
        for _ in 0..50 {
            while let Some(write) = spt.poll_store() {
                flash.retain(|(slot, _)| *slot != write.slot());
                flash.extend(write.bytes().map(|bytes| (write.slot(), bytes.into())));
                spt.handle_stored(rct.now, write.id());
                writes -= 1;
                if writes == 0 {
                    rct.wait(1);
                    return events;
                }
            }
            if let Some((route, transmit)) = spt.poll_transmit(rct.now)
                && paths.contains(&route.path)
            {
                rct.rct.handle_datagram(rct.now, origin(route.path), &transmit.bytes);
                rct.store();
            }
            while let Some((to, bytes)) = rct.rct.poll_transmit() {
                spt.handle_input(rct.now, Route { path: to.path, receiver: 0 }, bytes);
            }
            events.extend(std::iter::from_fn(|| spt.poll_event()));
        }
        rct.wait(1);
        spt.handle_timeout(rct.now);
    }
    events
}

fn enrolled() -> (rct_rig::Rig, Secret) {
    let mut rct = rct_rig::Rig::new(|_| {});
    let (enrolment, secret) = Enrolment::issue(account("1234"), RCT_ID, &mut rng(9));
    rct.rct.insert_site(START, Site::new(SiteLink::Ts50136(enrolment))).unwrap();
    (rct, secret)
}

#[test]
fn a_secret_commissions_once_and_the_stored_master_set_serves_after_a_restart() {
    let ((mut rct, secret), mut flash) = (enrolled(), Flash::new());
    assert!(run(&mut rct, &secret, SPT_ID, &mut flash).contains(&SptEvent::Commissioned(0)));
    assert!(!run(&mut rct, &secret, SPT_ID, &mut flash).contains(&SptEvent::Commissioned(0)));
    assert_eq!(rct.log(), ["commissioned", "NFA1", "NFA1"]);
}

#[test]
fn another_device_with_the_secret_of_a_named_one_is_reported_as_a_substitute() {
    let mut rct = rct_rig::Rig::new(|_| {});
    let (enrolment, secret) = Enrolment::issue(account("1234"), RCT_ID, &mut rng(9));
    let site = Site::new(SiteLink::Ts50136(enrolment.for_device(SPT_ID)));
    rct.rct.insert_site(START, site).unwrap();
    run(&mut rct, &secret, DeviceId([0x66; 16]), &mut Flash::new());
    assert_eq!(rct.log(), ["substitution fault"]);
}

#[test]
fn an_spt_commissions_on_the_backup_if_the_primary_is_dead() {
    let ((mut rct, secret), mut flash) = (enrolled(), Flash::new());
    run_within(&mut rct, (&secret, SPT_ID), &mut flash, &[Path::Backup], usize::MAX);
    assert_eq!(rct.log(), ["commissioned", "NFA1"]);
}

#[test]
fn commissioning_survives_a_power_cut_after_any_write() {
    for writes in 1..10 {
        let ((mut rct, secret), mut flash) = (enrolled(), Flash::new());
        run_within(&mut rct, (&secret, SPT_ID), &mut flash, Path::ALL, writes);
        run(&mut rct, &secret, SPT_ID, &mut flash);
        assert_eq!(rct.log(), ["commissioned", "NFA1", "NFA1"], "cut after {writes}");
    }
}

#[test]
fn another_device_with_a_copy_of_the_storage_is_reported_and_not_heard() {
    let ((mut rct, secret), mut flash) = (enrolled(), Flash::new());
    run(&mut rct, &secret, SPT_ID, &mut flash);
    run(&mut rct, &secret, DeviceId([0x66; 16]), &mut flash);
    assert_eq!(rct.log(), ["commissioned", "NFA1", "substitution fault"]);
}
