//! Transmission times and availability, from a receiver's log.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::time::Duration;

use fats_proto::role::performance::{Availability, Outages, Times, YEAR};
use fats_proto::role::rct::{Body, Scope};
use fats_proto::{Account, Utc};

use super::{Filter, Log, RecordKind};
use crate::Error;

/// One supervised site's outages.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SiteFigures {
    /// The outages of the primary path, the backup path and the block, by [`Scope`].
    pub outages: [Outages; 3],
}

/// The figures of one period.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Figures {
    /// The period.
    pub period: Range<Utc>,
    /// From each message's own time of occurrence to the centre's confirmation, or else to its
    /// receipt. It is as accurate as the sites' clocks.
    pub times: Times,
    /// How many messages had no believable time of occurrence, and so no transmission time.
    pub untimed: u64,
    /// Each site that has been heard under supervision.
    pub sites: BTreeMap<Account, SiteFigures>,
}

impl Figures {
    /// The network's availability over the 365 days that end with the period (7.1.5). Time before the
    /// log began counts as free of faults.
    pub fn network_year(&self) -> Availability {
        let year = self.period.end - YEAR..self.period.end;
        let outages = self
            .sites
            .values()
            .map(|site| (site.outages[Scope::Block as usize].fault_time(year.clone()), 1));
        Availability::of_network(outages, self.sites.len() as u64, YEAR)
    }
}

impl Log {
    /// Sums up a period, for all sites or for one.
    pub fn figures(&self, period: Range<Utc>, account: Option<Account>) -> Result<Figures, Error> {
        let mut figures = Figures {
            period: period.clone(),
            times: Times::new(),
            untimed: 0,
            sites: BTreeMap::new(),
        };
        // A scan in order of entry is several times faster than one look-up for each row of an index.
        let query = "
            SELECT max(coalesce(settled, time) - occurred, 0) FROM log NOT INDEXED
            WHERE kind = 'message' AND time >= ?1 AND time < ?2 AND (?3 IS NULL OR account = ?3)";
        let mut statement = self.connection.prepare(query)?;
        let mut rows = statement.query((
            period.start.unix_millis(),
            period.end.unix_millis(),
            account.map(|a| a.to_string()),
        ))?;
        while let Some(row) = rows.next()? {
            match row.get::<_, Option<u64>>(0)? {
                Some(millis) => figures.times.record(Duration::from_millis(millis)),
                None => figures.untimed += 1,
            }
        }
        let filter = Filter { account, kind: Some(RecordKind::Supervision), ..Filter::default() };
        self.read(&filter, |logged| {
            if let Body::Supervision(change) = logged.record.body
                && let Some(scope) = change.scope.filter(|_| !change.failed)
            {
                let site = figures.sites.entry(change.account).or_default();
                site.outages[scope as usize]
                    .record(change.since..logged.record.time.min(period.end));
            }
            ControlFlow::Continue(())
        })?;
        for latest in self
            .paths()?
            .into_iter()
            .filter(|latest| account.is_none_or(|wanted| wanted == latest.account))
        {
            let site = figures.sites.entry(latest.account).or_default();
            for (outages, since) in site.outages.iter_mut().zip(latest.down_since) {
                since.inspect(|&since| outages.record(since..period.end));
            }
        }
        Ok(figures)
    }
}
