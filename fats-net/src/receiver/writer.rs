//! The store's thread. All that arrives during one commit shares the next.

use std::collections::HashSet;
use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fats_proto::Account;
use fats_proto::role::rct::{Change, Site, System, SystemKind, Write};
use fats_proto::role::{Category, Shortfall};

use super::{Hub, ReceiverConfig, ReceiverEvent};
use crate::store::{Log, SiteRow, SiteStore};
use crate::{Clock, Error, files};

/// How soon a change of sites is noticed, and a failed commit is tried again.
const TICK: Duration = Duration::from_millis(100);
/// The first expiry waits this long too, so that a clock that is wrong at boot deletes nothing.
const EXPIRY_INTERVAL: Duration = Duration::from_secs(86_400);

pub(super) struct Writer {
    hub: Arc<Hub>,
    log: Log,
    sites: SiteStore,
    custom_category: Category,
    revision: u64,
    lock_outs: u64,
    told: HashSet<Shortfall>,
    _claim: File,
}

impl Writer {
    /// Claims the data folder, and restores the core from it.
    pub(super) fn open(hub: Arc<Hub>, config: &ReceiverConfig) -> Result<Self, Error> {
        let claim = files::claim_folder(&config.data_dir)?;
        let (log, sites) = (Log::create(&config.data_dir)?, SiteStore::open(&config.data_dir)?);
        let (lock_outs, custom_category) = (sites.lock_outs()?, config.custom_category);
        let mut writer = Self {
            hub,
            log,
            sites,
            custom_category,
            revision: 0,
            lock_outs,
            told: HashSet::new(),
            _claim: claim,
        };
        writer.follow_sites()?;
        for site in &config.sites {
            insert(&writer.hub, &mut writer.told, site.clone())?;
        }
        let older_software = writer.log.swap_software(env!("CARGO_PKG_VERSION"))?;
        writer.hub.with(|state, now| {
            let rct = &mut state.rct;
            let (last_id, damaged) =
                writer.log.recover(now.utc, |record, fate| rct.restore(now, record, fate))?;
            rct.start(now, last_id);
            if let Some(version) = older_software {
                rct.log(
                    now,
                    System::new(
                        SystemKind::Software,
                        false,
                        format!("changed from fats {version}"),
                    ),
                );
            }
            if damaged > 0 {
                rct.log(
                    now,
                    System::new(
                        SystemKind::Configuration,
                        true,
                        format!("{damaged} stored records are damaged"),
                    ),
                );
            }
            Ok::<(), Error>(())
        })?;
        Ok(writer)
    }

    pub(super) fn run(mut self) {
        let (mut batch, mut is_failing) = (Vec::new(), false);
        let (mut followed, mut expired) = (Instant::now(), Instant::now());
        loop {
            let goes_on = self.hub.take_writes(&mut batch, TICK);
            match self.commit(&mut batch) {
                Ok(()) => is_failing = false,
                Err(error) => {
                    if !std::mem::replace(&mut is_failing, true) {
                        self.hub
                            .problem(format!("nothing is acknowledged until this ends: {error}"));
                    }
                    self.hub
                        .with(|state, now| state.rct.handle_store_failed(now, &error.to_string()));
                    std::thread::sleep(TICK);
                }
            }
            if !goes_on {
                return;
            }
            if followed.elapsed() >= TICK {
                followed = Instant::now();
                // A failure here is one of the disk, which the next commit reports.
                let _ = self.follow_sites();
            }
            if expired.elapsed() >= EXPIRY_INTERVAL
                && self.log.expire_some(Clock::utc()).unwrap_or(0) == 0
            {
                expired = Instant::now();
            }
        }
    }

    fn commit(&mut self, batch: &mut Vec<Write>) -> Result<(), Error> {
        let Some(last) = batch.last().map(|write| write.id) else { return Ok(()) };
        // Enrolments come first: writing one twice does no harm, if the log then fails.
        for write in batch.iter() {
            if let Change::Enrolment(enrolment) = &write.change {
                self.sites.update_enrolment(enrolment)?;
            }
        }
        self.log.apply(batch.iter().map(|write| &write.change))?;
        batch.clear();
        self.hub.with(|state, now| state.rct.handle_stored(now, last));
        Ok(())
    }

    fn follow_sites(&mut self) -> Result<(), Error> {
        let (hub, told, custom) = (&self.hub, &mut self.told, self.custom_category);
        let mut apply = |account: Account, row: Result<Option<SiteRow>, Error>| match row? {
            Some(SiteRow { mut site, .. }) => {
                site.category = site
                    .category
                    .map(|stored| if stored.name == custom.name { custom } else { stored });
                insert(hub, told, site)
            }
            None => {
                hub.with(|state, now| state.rct.remove_site(now, account));
                Ok(())
            }
        };
        // One bad site must not keep the others out.
        self.revision = self.sites.changes(self.revision, |account, row| {
            if let Err(error) = apply(account, row) {
                hub.problem(format!("site {account} is left out: {error}"));
            }
        })?;
        let lock_outs = self.sites.lock_outs()?;
        if std::mem::replace(&mut self.lock_outs, lock_outs) != lock_outs {
            let attack =
                System::new(SystemKind::Attack, true, "logins are locked out after failed tries");
            hub.with(|state, now| state.rct.log(now, attack));
        }
        Ok(())
    }
}

fn insert(hub: &Hub, told: &mut HashSet<Shortfall>, site: Site) -> Result<(), Error> {
    let account = site.account();
    hub.with(|state, now| {
        let shortfalls = state.rct.insert_site(now, site)?;
        for &shortfall in shortfalls.iter().filter(|&&shortfall| told.insert(shortfall)) {
            state.tell(ReceiverEvent::Shortfall(account, shortfall));
        }
        Ok(())
    })
}
