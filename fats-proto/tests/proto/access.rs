//! Access levels, rights and the lock-out.

use fats_proto::role::access::{Access, AccessError, Device, Level, Right};

use crate::support::*;

/// Users `l2`, `l3` and `l4`, whose keys are `secret-l2` and so on.
pub(crate) fn users(device: Device) -> Access {
    let mut access = Access::new(device, 1, secs(600));
    for (name, level) in [("l3", Level::Three), ("l2", Level::Two), ("l4", Level::Four)] {
        access.set_user(name, level, &format!("secret-{name}"), &mut rng(level as u64)).unwrap();
    }
    access
}

fn try_key(access: &mut Access, second: u64, key: &str) -> Option<AccessError> {
    access.login(at(second), "l2", key).err()
}

#[test]
fn the_rights_of_an_rct_are_those_of_table_3_and_not_a_ladder() {
    for (right, expected) in [
        (Right::ViewIndications, "1234"),
        (Right::ViewConfiguration, "234"),
        (Right::ChangeConfiguration, "3"),
        (Right::ManageSites, "23"),
        (Right::ViewLog, "234"),
        (Right::UpdateSoftware, "4"),
        (Right::ManageUsers, "3"),
    ] {
        let allowed = Level::ALL.iter().filter(|&&level| Device::Rct.allows(level, right));
        assert_eq!(allowed.map(|level| level.name()).collect::<String>(), expected, "{right}");
    }
}

#[test]
fn on_an_spt_each_level_authorises_only_the_next_and_only_for_a_time() {
    let mut access = users(Device::Spt);
    assert_eq!(
        access.login(START, "l3", "secret-l3"),
        Err(AccessError::NotAuthorised(Level::Three))
    );
    let mut two = access.login(START, "l2", "secret-l2").unwrap();
    assert!(access.authorise(START, &mut two, Level::Four, at(100).utc).is_err());
    access.authorise(START, &mut two, Level::Three, at(100).utc).unwrap();
    let mut three = access.login(START, "l3", "secret-l3").unwrap();
    assert_eq!(
        access.login(START, "l4", "secret-l4"),
        Err(AccessError::NotAuthorised(Level::Four))
    );
    access.authorise(START, &mut three, Level::Four, at(100).utc).unwrap();
    assert!(access.login(START, "l4", "secret-l4").is_ok());
    let late = access.check(at(100), &mut three, Right::ViewLog);
    assert_eq!(late, Err(AccessError::NotAuthorised(Level::Three)));
}

#[test]
fn after_three_failures_in_a_minute_each_try_waits_90_s() {
    let mut access = users(Device::Rct);
    for (second, key, expected) in [
        (0, "wrong", Some(AccessError::WrongKey)),
        (30, "wrong", Some(AccessError::WrongKey)),
        (60, "wrong", Some(AccessError::LockedOut)),
        (149, "secret-l2", Some(AccessError::Wait(1))),
        (150, "wrong", Some(AccessError::LockedOut)),
        (151, "secret-l2", Some(AccessError::Wait(89))),
        (240, "secret-l2", None),
        (241, "wrong", Some(AccessError::WrongKey)),
    ] {
        assert_eq!(try_key(&mut access, second, key), expected, "at {second} s");
    }
}

#[test]
fn failures_that_are_spread_out_do_not_lock() {
    let mut access = users(Device::Rct);
    for second in [0, 31, 62, 93] {
        assert_eq!(try_key(&mut access, second, "wrong"), Some(AccessError::WrongKey));
    }
}

#[test]
fn a_login_between_guesses_does_not_clear_the_count() {
    let mut access = users(Device::Rct);
    let tries = ["wrong", "wrong", "secret-l2", "wrong"].map(|key| try_key(&mut access, 0, key));
    assert_eq!(tries[2..], [None, Some(AccessError::LockedOut)]);
}

#[test]
fn an_idle_session_ends_and_an_active_one_does_not() {
    let mut access = users(Device::Rct);
    let mut session = access.login(START, "l2", "secret-l2").unwrap();
    let checks = [599, 1198, 1798].map(|s| access.check(at(s), &mut session, Right::ViewLog));
    assert_eq!(checks, [Ok(()), Ok(()), Err(AccessError::Expired)]);
}

#[test]
fn a_new_key_ends_the_users_other_sessions() {
    let mut access = users(Device::Rct);
    let [mut one, mut other] = [(); 2].map(|()| access.login(START, "l2", "secret-l2").unwrap());
    for bad in ["12345", "secret-l2"] {
        assert!(access.change_key(START, &mut one, bad, &mut rng(7)).is_err());
    }
    access.change_key(START, &mut one, "123456", &mut rng(7)).unwrap();
    assert_eq!(access.check(START, &mut one, Right::ViewLog), Ok(()));
    assert_eq!(access.check(START, &mut other, Right::ViewLog), Err(AccessError::Expired));
}

#[test]
fn the_last_administrator_can_be_neither_removed_nor_demoted() {
    let mut access = users(Device::Rct);
    assert!(access.remove_user("L3").is_err());
    assert!(access.set_user("l3", Level::Two, "123456", &mut rng(1)).is_err());
}

#[test]
fn keys_cannot_be_read_back() {
    let access = users(Device::Rct);
    assert!(!format!("{access:?} {}", text(&access.to_bytes())).contains("secret"));
}

#[test]
fn an_spt_keeps_a_user_at_level_2_to_authorise_level_3() {
    let mut access = users(Device::Spt);
    assert!(access.remove_user("L2").is_err());
    for level in [Level::One, Level::Three, Level::Four] {
        assert!(access.set_user("l2", level, "123456", &mut rng(1)).is_err(), "{level}");
    }
    assert_eq!(access.set_user("l2", Level::Two, "123456", &mut rng(1)), Ok(()));
    access.set_user("other", Level::Two, "123456", &mut rng(2)).unwrap();
    assert_eq!(access.remove_user("l2"), Ok(()));
    assert_eq!(users(Device::Rct).remove_user("l2"), Ok(()));
}
