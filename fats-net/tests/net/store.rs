//! The log's retention, and the stored sites.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use fats_net::admin::Admin;
use fats_net::store::{Filter, Log, SiteRow, SiteStore};
use fats_proto::link::dc09::AccountConfig;
use fats_proto::role::Category;
use fats_proto::role::rct::{Change, Fate, Record, Site, SiteLink, System, SystemKind};
use fats_proto::{Key, Utc};

fn day(number: u64) -> Utc {
    Utc::from_unix_seconds(1_781_524_800) + Duration::from_secs(number * 86_400)
}

fn record(id: u64, time: Utc, for_centre: bool) -> Change {
    let mut record = Record::external(time, System::new(SystemKind::Clock, true, ""));
    (record.id, record.for_centre) = (id, for_centre);
    Change::Record(Arc::new(record))
}

/// The IDs in a log whose chain is intact.
fn ids(log: &Log) -> Vec<u64> {
    assert_eq!(log.verify().unwrap().breaks, []);
    let mut ids = Vec::new();
    let visit = |logged: fats_net::store::Logged| {
        ids.push(logged.record.id);
        ControlFlow::Continue(())
    };
    log.read(&Filter::default(), visit).unwrap();
    ids
}

#[test]
fn records_are_kept_for_three_years_and_until_the_centre_has_them() {
    let folder = tempfile::tempdir().unwrap();
    let mut log = Log::create(folder.path()).unwrap();
    let old: Vec<_> = (1..=5000).map(|id| record(id, day(0), id == 5000)).collect();
    log.apply(old.iter().chain([&record(5001, day(10), false)])).unwrap();
    assert_eq!(log.expire(day(1096)).unwrap(), 0);
    assert_eq!(log.expire(day(1097)).unwrap(), 4999);
    assert_eq!((ids(&log), log.backlog().unwrap()), (vec![5000, 5001], 1));

    log.apply(&[Change::Settled(5000, Fate::Done, day(1097))]).unwrap();
    assert_eq!(log.expire(day(2000)).unwrap(), 2);
    log.apply(&[record(5002, day(2000), false)]).unwrap();
    assert_eq!(ids(&log), [5002]);
}

#[test]
fn expiry_keeps_the_evidence_of_a_deletion() {
    let folder = tempfile::tempdir().unwrap();
    let mut log = Log::create(folder.path()).unwrap();
    log.apply(&[1, 2, 3].map(|id| record(id, day(0), false))).unwrap();
    let database = rusqlite::Connection::open(folder.path().join("log.db")).unwrap();
    database.execute("DELETE FROM log WHERE id = 2", []).unwrap();
    assert_eq!(log.expire(day(2000)).unwrap(), 1);
    assert_eq!(log.verify().unwrap().breaks.len(), 1);
}

#[test]
fn two_writers_share_one_chain() {
    let folder = tempfile::tempdir().unwrap();
    let mut logs = [(); 2].map(|()| Log::create(folder.path()).unwrap());
    (1..=4).for_each(|id| logs[id % 2].apply(&[record(id as u64, day(0), false)]).unwrap());
    assert_eq!(ids(&logs[0]), [1, 2, 3, 4]);
}

#[test]
fn a_database_of_a_newer_version_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    drop(Log::create(folder.path()).unwrap());
    let database = rusqlite::Connection::open(folder.path().join("log.db")).unwrap();
    database.pragma_update(None, "user_version", 2).unwrap();
    assert!(Log::open(folder.path()).unwrap_err().to_string().contains("newer version"));
}

#[test]
fn a_site_comes_back_as_it_was_and_cannot_lose_its_key_by_accident() {
    let (folder, account) = (tempfile::tempdir().unwrap(), "0012".parse().unwrap());
    let mut settings = AccountConfig::new(Key::from_bytes(&[7; 24]).ok());
    (settings.bind, settings.clock_offset, settings.window.behind) = (true, -3600, 90);
    let site = Site::new(SiteLink::Dc09(account, settings)).supervised(Category::DP2, true);
    let (rows, mut admin) = ([SiteRow::new(site, "Hall")], Admin::create(folder.path()).unwrap());
    admin.put_sites(&rows).unwrap();

    let plain = |account| SiteRow::new(Site::new(SiteLink::Dc09(account, Default::default())), "");
    let error = admin.put_sites(&[plain("0013".parse().unwrap()), plain(account)]).unwrap_err();
    assert!(error.to_string().contains("remove the site first"));
    assert_eq!(SiteStore::open(folder.path()).unwrap().all().unwrap(), rows);
}
