//! A receiver's figures against the category.

use std::collections::HashMap;

use fats_proto::role::Category;
use fats_proto::role::performance::{Availability, YEAR};
use fats_proto::role::rct::Scope;
use fats_sim::report::{Check, Report, Table};

use super::{Figures, SiteRow};

/// The outages of this many sites, the worst first, are listed and drawn.
const MAX_TRACED: usize = 200;

fn percent(limit: u16) -> String {
    format!("{}.{:02} %", limit / 100, limit % 100)
}

/// The check of the site that is furthest below its own limit.
fn worst(id: &str, weeks: impl Iterator<Item = (String, Availability, u16)>) -> Check {
    let margin =
        |(_, week, limit): &(String, Availability, u16)| week.percent() - f64::from(*limit) / 100.0;
    match weeks.min_by(|a, b| margin(a).total_cmp(&margin(b))) {
        Some((place, week, limit)) => {
            Check::new(id, "5.1.7.5", week.meets(limit), format!("The worst 7 days: {place}."))
                .measuring(week.to_string(), percent(limit))
        }
        None => Check::skipped(id, "5.1.7.5", "No supervised site has this limit."),
    }
}

impl Figures {
    /// Judges the figures. Each of `sites` is held to its own category, and all else to `category`. The
    /// first table has one row for each site, the worst first, and the second lists outages.
    pub fn report(&self, category: Category, sites: &[SiteRow]) -> Report {
        let known: HashMap<_, _> = sites.iter().map(|row| (row.site.account(), row)).collect();
        let own = |account| {
            known
                .get(account)
                .and_then(|row| row.site.category)
                .filter(|own| own.name != category.name)
                .unwrap_or(category)
        };
        let weeks = self.sites.iter().map(|(account, site)| {
            (account, site, site.outages.each_ref().map(|o| o.worst_week(self.period.clone())))
        });
        let mut weeks: Vec<_> = weeks.collect();
        weeks.sort_by(|a, b| {
            a.2.iter().rev().partial_cmp(b.2.iter().rev()).unwrap_or(std::cmp::Ordering::Equal)
        });

        let mut report = Report::new("Performance of the receiver");
        report.facts = vec![
            ("Period".into(), format!("{} to {}", self.period.start, self.period.end)),
            ("Category".into(), category.name.into()),
            (
                "Messages".into(),
                format!(
                    "{} timed by their sites' clocks, {} without a time of occurrence",
                    self.times.count(),
                    self.untimed
                ),
            ),
            ("Supervised sites".into(), self.sites.len().to_string()),
            ("Not counted as outages".into(), "This receiver's stops, late messages".into()),
        ];
        (report.times, report.category) = (self.times.clone(), Some(category));
        report.checks.extend(Check::of_times(&self.times, &category));
        let blocks = weeks.iter().map(|(account, _, week)| {
            (
                format!("site {account}"),
                week[Scope::Block as usize],
                own(account).block_availability,
            )
        });
        let paths = weeks.iter().flat_map(|(account, _, week)| {
            let limit = own(account).path_availability;
            [Scope::Primary, Scope::Backup].map(|path| {
                Some((format!("site {account}, {path} path"), week[path as usize], limit?))
            })
        });
        report.checks.extend([worst("week-block", blocks), worst("week-path", paths.flatten())]);
        let (year, limit) = (self.network_year(), category.network_availability);
        report.checks.push(match self.sites.is_empty() {
            true => Check::skipped("year-network", "5.1.7.6", "No site is supervised."),
            false => {
                let detail = "The 365 days that end with the period. Time before a site was first heard counts as free of faults.";
                Check::new("year-network", "5.1.7.6", year.meets(limit), detail).measuring(year.to_string(), percent(limit))
            }
        });

        let table = |title: &str, header: &[&str]| Table {
            title: title.into(),
            header: header.iter().map(|&name| name.into()).collect(),
            rows: Vec::new(),
        };
        let mut availability = table(
            "Availability",
            &[
                "account",
                "category",
                "primary week",
                "backup week",
                "block week",
                "block year",
                "name",
            ],
        );
        let mut outages = table("Outages", &["account", "what", "from", "to", "minutes"]);
        for (rank, (account, site, week)) in weeks.iter().enumerate() {
            let year = Availability::of(
                site.outages[Scope::Block as usize]
                    .fault_time(self.period.end - YEAR..self.period.end),
                YEAR,
            );
            let (row, mut shares) = (
                known.get(*account),
                [week[0], week[1], week[2], year].map(|share| share.to_string().replace(" %", "")),
            );
            if row.is_some_and(|row| !row.site.has_backup) {
                shares[Scope::Backup as usize].clear();
            }
            let name = row.map_or(String::new(), |row| row.name.clone());
            availability.rows.push(
                [account.to_string(), own(account).name.into()]
                    .into_iter()
                    .chain(shares)
                    .chain([name])
                    .collect(),
            );
            for (scope, list) in Scope::ALL.iter().zip(&site.outages).filter(|_| rank < MAX_TRACED)
            {
                for outage in list.as_slice().iter().filter(|outage| outage.end > self.period.start)
                {
                    let minutes =
                        format!("{:.2}", (outage.end - outage.start).as_secs_f64() / 60.0);
                    outages.rows.push(vec![
                        account.to_string(),
                        scope.to_string(),
                        outage.start.to_string(),
                        outage.end.to_string(),
                        minutes,
                    ]);
                    report.add_moment(outage.start, format!("#{account}"), "failed", scope.name());
                    if outage.end < self.period.end {
                        report.add_moment(
                            outage.end,
                            format!("#{account}"),
                            "restored",
                            scope.name(),
                        );
                    }
                }
            }
        }
        report.timeline.sort_by_key(|moment| moment.time);
        report.tables = vec![availability, outages];
        report
    }
}
