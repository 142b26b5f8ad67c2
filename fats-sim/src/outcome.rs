//! The result of one run, and of many.

use std::time::Duration;

use fats_proto::role::performance::Times;

use crate::observer::Findings;
use crate::report::{Check, Report};
use crate::{Invariant, Scenario, Violation};

/// The result of one run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The seed that replays it.
    pub seed: u64,
    /// How many events the panels raised.
    pub raised: u64,
    /// How many of them reached the centre.
    pub delivered: u64,
    /// How many did not.
    pub lost: u64,
    /// How often the centre showed all of a site's paths as failed.
    pub block_faults: u64,
    /// What the observer found wrong.
    pub violations: Vec<Violation>,
    /// From the panel to the centre's store, outages included.
    pub times: Times,
    /// A hash of all that was sent, and when.
    pub trace_digest: [u8; 32],
    /// The verdicts, and the packets and the timeline if they were recorded.
    pub report: Report,
}

impl Outcome {
    pub(crate) fn new(
        scenario: &Scenario,
        seed: u64,
        length: Duration,
        findings: Findings,
        trace_digest: [u8; 32],
        recording: Option<Report>,
    ) -> Self {
        let Findings { violations, raised, delivered, lost, block_faults, times } = findings;
        let mut report = recording.unwrap_or_default();
        let protocols: Vec<_> = scenario.receivers.iter().map(|protocol| protocol.name()).collect();
        report.title = format!("Simulation: {}", scenario.name);
        report.facts = vec![
            ("Seed".into(), seed.to_string()),
            ("Category".into(), scenario.category.name.into()),
            ("Receivers".into(), format!("{}; {}", protocols.join(" and "), scenario.mode)),
            ("Sites".into(), format!("{}; {}", scenario.sites, scenario.routing)),
            ("Virtual time".into(), format!("{} s, then everything is repaired", length.as_secs())),
            ("Events".into(), format!("{raised} raised, {delivered} delivered, {lost} lost")),
        ];
        report.checks = invariant_checks(violations.iter().map(|violation| (seed, violation)));
        if scenario.expect_times {
            report.checks.extend(Check::of_times(&times, &scenario.category));
        }
        (report.times, report.category) = (times.clone(), Some(scenario.category));
        Self {
            seed,
            raised,
            delivered,
            lost,
            block_faults,
            violations,
            times,
            trace_digest,
            report,
        }
    }

    /// Whether no invariant was broken, and the transmission times were met if the scenario expects so.
    pub fn passed(&self) -> bool {
        self.report.passed()
    }
}

fn invariant_checks<'a>(
    violations: impl Iterator<Item = (u64, &'a Violation)> + Clone,
) -> Vec<Check> {
    let check = |&invariant: &Invariant| {
        let mut found =
            violations.clone().filter(|(_, violation)| violation.invariant == invariant);
        let (count, (name, clause)) = (found.clone().count(), invariant.facts());
        let detail =
            found.next().map_or("The observer saw no violation.".into(), |(seed, first)| {
                format!("Seed {seed}: {first}")
            });
        Check::new(name, clause, count == 0, detail)
            .measuring(format!("{count} violations"), "none")
    };
    Invariant::ALL.iter().map(check).collect()
}

/// The sums of many runs.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Totals {
    /// How many runs there were.
    pub runs: u64,
    /// How many events the panels raised.
    pub raised: u64,
    /// How many of them reached the centre.
    pub delivered: u64,
    /// How many did not.
    pub lost: u64,
    /// How many violations there were.
    pub violations: u64,
    /// Every transmission time.
    pub times: Times,
    digest: [u8; 32],
    /// The first violations, each with its seed.
    found: Vec<(u64, Violation)>,
}

impl Totals {
    /// Adds a run.
    pub fn add(&mut self, outcome: &Outcome) {
        self.runs += 1;
        self.raised += outcome.raised;
        self.delivered += outcome.delivered;
        self.lost += outcome.lost;
        self.violations += outcome.violations.len() as u64;
        outcome.times.iter().for_each(|(time, count)| self.times.record_many(time, count));
        self.digest = fats_crypto::sha256(&[&self.digest, &outcome.trace_digest]);
        let room = 10_000usize.saturating_sub(self.found.len());
        self.found.extend(
            outcome.violations.iter().take(room).map(|violation| (outcome.seed, violation.clone())),
        );
    }

    /// A hash of all that was sent in all runs, as hex.
    pub fn trace_digest(&self) -> String {
        self.digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// The verdicts over all runs, without packets or a timeline.
    pub fn report(&self) -> Report {
        let mut report = Report::new(format!("Simulation: {} runs", self.runs));
        report.facts.push((
            "Events".into(),
            format!("{} raised, {} delivered, {} lost", self.raised, self.delivered, self.lost),
        ));
        report.checks =
            invariant_checks(self.found.iter().map(|(seed, violation)| (*seed, violation)));
        report.times = self.times.clone();
        report
    }
}
