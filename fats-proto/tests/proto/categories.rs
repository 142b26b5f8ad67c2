//! The presets, and the settings that are refused because they cannot meet one.

use fats_proto::link::{Path, Protocol, dc09};
use fats_proto::role::rct::{RctConfig, Site, SiteLink};
use fats_proto::role::spt::{Receiver, SptConfig};
use fats_proto::role::{AckMode, Category, ConfigError, Shortfall};

use crate::support::*;

fn spt(category: Category) -> SptConfig {
    let link = dc09::TransmitterConfig::new(account("1234")).with_key(counting_key(16));
    SptConfig::new(category, vec![Receiver::Dc09(link); 2], counting_key(32))
}

#[test]
fn the_presets_have_the_times_of_their_sources() {
    let times = |c: Category| {
        let reports = [c.primary_report, c.backup_report, c.remaining_report, c.all_report];
        ([c.mean_time, c.p95_time, c.max_time].map(|t| t.as_secs()), reports.map(|t| t.as_secs()))
    };
    for category in [Category::TCVN_14538, Category::DP4, Category::VAUD_DP4] {
        assert_eq!(times(category), ([10, 15, 30], [90, 18_000, 90, 180]));
        assert_eq!((category.block_availability, category.network_availability), (9980, 9990));
    }
    for category in [Category::DP2, Category::VAUD_DP2] {
        assert_eq!(times(category), ([20, 30, 60], [1800, 90_000, 1800, 3600]));
        assert_eq!((category.block_availability, category.network_availability), (9900, 9950));
    }
}

#[test]
fn a_preset_is_found_whatever_the_case_and_punctuation() {
    assert_eq!(Category::from_name("TCVN 14538"), Some(Category::TCVN_14538));
    assert_eq!(Category::from_name("dp3"), None);
}

#[test]
fn a_category_that_contradicts_itself_is_refused() {
    let mistakes: [fn(&mut Category); 3] =
        [|c| c.mean_time = secs(16), |c| c.backup_report = secs(0), |c| c.all_report = secs(179)];
    for mistake in mistakes {
        let mut category = Category::CUSTOM;
        mistake(&mut category);
        assert!(matches!(spt(category).check(), Err(ConfigError::Category(_))));
    }
}

#[test]
fn what_dc09_cannot_do_is_a_shortfall_unless_the_category_forbids_it() {
    let both = [Shortfall::KeyRotation, Shortfall::Substitution];
    assert_eq!(spt(Category::DP4).check(), Ok(&both[..]));
    assert_eq!(spt(Category::DP2).check(), Ok(&[][..]));
    assert_eq!(spt(Category::VAUD_DP4).check(), Err(ConfigError::NeedsTs50136("vaud-dp4")));
    assert_eq!(Category::VAUD_DP4.admits(Protocol::Ts50136, true), Ok(&[][..]));
}

#[test]
fn vaud_wants_encryption_even_in_dp2() {
    assert!(Category::DP2.admits(Protocol::Dc09, false).is_ok());
    let refused = Category::VAUD_DP2.admits(Protocol::Dc09, false);
    assert_eq!(refused, Err(ConfigError::NeedsEncryption("vaud-dp2")));
    assert!(Category::VAUD_DP2.admits(Protocol::Dc09, true).is_ok());
}

#[test]
fn an_spt_that_cannot_meet_dp4_is_refused_with_the_reason() {
    let refuses = |mistake: fn(&mut SptConfig), reason: &str| {
        let mut config = spt(Category::DP4);
        mistake(&mut config);
        let message = config.check().unwrap_err().to_string();
        assert!(message.contains(reason), "{message}");
    };
    refuses(|c| c.has_backup = false, "two paths and two receivers");
    refuses(|c| c.receivers.truncate(1), "two paths and two receivers");
    refuses(
        |c| c.receivers[1] = Receiver::Dc09(dc09::TransmitterConfig::new(account("1234"))),
        "set a key",
    );
    refuses(|c| c.primary_poll = Some(secs(76)), "is 75 s");
    refuses(|c| c.backup_poll = Some(secs(18_000)), "the backup poll interval");
    refuses(|c| c.reply_timeout = Some(secs(11)), "is 10 s");
    refuses(|c| c.panel_timeout = Some(secs(91)), "is 90 s");
    refuses(|c| c.watchdog = Some(secs(101)), "is 100 s");
    refuses(|c| c.log_capacity = 999, "1000 to");
}

#[test]
fn every_preset_polls_often_enough_to_lose_one_poll() {
    for &category in Category::PRESETS {
        for &path in Path::ALL {
            assert!(spt(category).poll_interval(path, false) * 2 < category.report_time(path));
            assert!(spt(category).poll_interval(path, true) * 2 < category.remaining_report);
        }
    }
}

#[test]
fn a_site_that_cannot_meet_its_category_is_refused() {
    let site = || Site::new(SiteLink::Dc09(account("1234"), dc09::AccountConfig::new(None)));
    let check = |category, has_backup| site().supervised(category, has_backup).check();
    assert_eq!(check(Category::DP4, true), Err(ConfigError::NeedsEncryption("dp4")));
    assert_eq!(check(Category::DP2, false), Err(ConfigError::NeedsRedundancy("dp2")));
    assert_eq!(check(Category::DP2, true), Ok(&[][..]));
}

#[test]
fn an_rct_that_cannot_meet_the_standard_is_refused() {
    let mistakes: [(fn(&mut RctConfig), _); 3] = [
        (|c| c.mode = AckMode::PassThrough, "needs a centre"),
        (|c| c.centre_timeout = secs(61), "is 60 s"),
        (|c| c.hold_single_path = secs(96 * 3600 + 1), "is 345600 s"),
    ];
    for (mistake, reason) in mistakes {
        let mut config = RctConfig::default();
        mistake(&mut config);
        assert!(config.check().unwrap_err().to_string().contains(reason), "{reason}");
    }
}

#[test]
fn each_preset_is_found_by_its_name_and_has_its_own_limits() {
    let limits = |name| Category::from_name(name).map(|it| (it.path_availability, it.lost_polls));
    assert_eq!(
        ["tcvn-14538", "dp4", "dp2", "vaud-dp4", "vaud-dp2", "custom"].map(limits),
        [
            (Some(9500), None),
            (None, None),
            (None, None),
            (None, Some(13)),
            (None, Some(3)),
            (None, None)
        ]
        .map(Some)
    );
}
