//! The checks as JUnit XML, for a CI system.

use std::io;

use fats_proto::wire::Printable;
use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use super::{Report, Verdict};

/// XML cannot hold control characters or the two non-characters, even as references.
fn text(raw: &str) -> String {
    Printable(raw).to_string().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

impl Report {
    /// Writes one test case for each check.
    pub fn write_junit(&self, out: impl io::Write) -> io::Result<()> {
        let mut suite = TestSuite::new(text(&self.title));
        for check in &self.checks {
            let mut status = match check.verdict {
                Verdict::Pass => TestCaseStatus::success(),
                Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
                Verdict::Skipped => TestCaseStatus::skipped(),
            };
            status.set_message(text(&check.detail));
            let mut case = TestCase::new(text(&check.id), status);
            let figures = check
                .measured
                .iter()
                .zip(&check.limit)
                .map(|(measured, limit)| format!(" Measured {measured}; limit {limit}."));
            case.set_classname(text(&check.clause))
                .set_system_out(text(&figures.fold(check.detail.clone(), |all, more| all + &more)));
            suite.add_test_case(case);
        }
        quick_junit::Report::new("fats")
            .add_test_suite(suite)
            .serialize(out)
            .map_err(io::Error::other)
    }
}
