//! What a simulation, a test or a receiver's log showed, as HTML, JUnit XML and pcapng.

mod dissect;
mod html;
mod junit;
mod pcap;
mod plots;

use std::net::SocketAddr;
use std::time::Duration;

use fats_proto::Utc;
use fats_proto::role::Category;
use fats_proto::role::performance::Times;
use serde::Serialize;

pub(crate) use self::dissect::Dissector;

/// The most packets, and the most moments, that a report keeps. Later ones are only counted.
pub const MAX_ENTRIES: usize = 500_000;

/// How a check ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It was observed to hold.
    Pass,
    /// It was observed not to.
    Fail,
    /// It was not observed.
    Skipped,
}

impl Verdict {
    /// Its stable spelling.
    pub fn name(self) -> &'static str {
        ["pass", "fail", "skipped"][self as usize]
    }
}

/// One verdict on one clause.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// A stable name.
    pub id: String,
    /// Where the requirement stands. A bare number is a clause of TCVN 14538:2025.
    pub clause: String,
    /// How it ended.
    pub verdict: Verdict,
    /// What was seen, or why nothing was.
    pub detail: String,
    /// The measured value, if there is one.
    pub measured: Option<String>,
    /// Its limit.
    pub limit: Option<String>,
}

impl Check {
    /// A check that was observed.
    pub fn new(
        id: impl Into<String>,
        clause: impl Into<String>,
        passed: bool,
        detail: impl Into<String>,
    ) -> Self {
        let verdict = if passed { Verdict::Pass } else { Verdict::Fail };
        Self {
            id: id.into(),
            clause: clause.into(),
            verdict,
            detail: detail.into(),
            measured: None,
            limit: None,
        }
    }

    /// A check that was not observed.
    pub fn skipped(
        id: impl Into<String>,
        clause: impl Into<String>,
        reason: impl Into<String>,
    ) -> Self {
        Self { verdict: Verdict::Skipped, ..Self::new(id, clause, false, reason) }
    }

    /// Adds the measured value and its limit.
    #[must_use]
    pub fn measuring(self, measured: impl Into<String>, limit: impl Into<String>) -> Self {
        Self { measured: Some(measured.into()), limit: Some(limit.into()), ..self }
    }

    /// The three checks of a category's transmission times.
    pub fn of_times(times: &Times, category: &Category) -> [Self; 3] {
        let figures = [
            ("time-mean", "The mean", times.mean(), category.mean_time),
            ("time-95", "The 95th percentile", times.percentile(95), category.p95_time),
            ("time-max", "The longest", times.max(), category.max_time),
        ];
        figures.map(|(id, name, time, limit)| match time {
            Some(time) => {
                let detail = format!("{name} of {} transmission times.", times.count());
                Self::new(id, "5.1.3.2", time <= limit, detail)
                    .measuring(seconds(time), seconds(limit))
            }
            None => Self::skipped(id, "5.1.3.2", "No transmission was timed."),
        })
    }
}

/// A time for people: `0.042 s`, `90 s`.
pub(crate) fn seconds(time: Duration) -> String {
    if time.subsec_millis() == 0 {
        format!("{} s", time.as_secs())
    } else {
        format!("{:.3} s", time.as_secs_f64())
    }
}

/// One entry of the timeline.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Moment {
    /// When it happened.
    pub time: Utc,
    /// Where, such as `spt-1`, `network` or `centre`.
    pub source: String,
    /// A stable word: `raised`, `acknowledged`, `fire`, `message`, `failed`, `restored`, `cut`,
    /// `repaired` or `changed`.
    pub kind: &'static str,
    /// What it concerns.
    pub text: String,
}

/// Some bytes that were sent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Packet {
    pub(crate) time: Utc,
    pub(crate) source: SocketAddr,
    pub(crate) destination: SocketAddr,
    pub(crate) is_stream: bool,
    pub(crate) is_lost: bool,
    pub(crate) bytes: Vec<u8>,
}

/// A further table of the HTML report.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Table {
    /// Its heading.
    pub title: String,
    /// Its columns' headings.
    pub header: Vec<String>,
    /// Its rows.
    pub rows: Vec<Vec<String>>,
}

/// Everything that a report shows. All of its text is written as text, whoever it came from.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Report {
    /// Its heading.
    pub title: String,
    /// What was tested and how, as names and values.
    pub facts: Vec<(String, String)>,
    /// The verdicts.
    pub checks: Vec<Check>,
    /// What happened to paths, alarms and faults.
    pub timeline: Vec<Moment>,
    /// The transmission times.
    pub times: Times,
    /// The limits to draw beside them.
    pub category: Option<Category>,
    /// Further tables.
    pub tables: Vec<Table>,
    packets: Vec<Packet>,
    omitted: u64,
    pub(crate) dissector: Dissector,
}

impl Report {
    /// An empty report.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// How many checks have this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.checks.iter().filter(|check| check.verdict == verdict).count()
    }

    /// Whether some check passed, and none failed.
    pub fn passed(&self) -> bool {
        self.count(Verdict::Fail) == 0 && self.count(Verdict::Pass) > 0
    }

    /// Adds to the timeline; see [`Moment`].
    pub fn add_moment(
        &mut self,
        time: Utc,
        source: impl Into<String>,
        kind: &'static str,
        text: impl Into<String>,
    ) {
        if self.timeline.len() < MAX_ENTRIES {
            self.timeline.push(Moment { time, source: source.into(), kind, text: text.into() });
        } else {
            self.omitted += 1;
        }
    }

    pub(crate) fn add_packet(&mut self, packet: Packet) {
        if self.packets.len() < MAX_ENTRIES {
            self.packets.push(packet);
        } else {
            self.omitted += 1;
        }
    }
}
