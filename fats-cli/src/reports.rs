//! The outputs that `sim`, `conform` and `report` share.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use fats_proto::wire::Printable;
use fats_sim::report::{Check, Report};
use serde::Serialize;

use crate::output::{self, usage};

/// The files to write a report to.
#[derive(clap::Args)]
pub(crate) struct FileArgs {
    /// Write a self-contained, printable HTML report.
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write the verdicts as JUnit XML.
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write the packets as pcapng.
    #[arg(long, value_name = "FILE")]
    pcapng: Option<PathBuf>,
}

type Writer = fn(&Report, BufWriter<File>) -> io::Result<()>;

/// Files that are made before a long run, so that a wrong path does not waste it.
pub(crate) struct Files(Vec<(PathBuf, File, Writer)>);

impl FileArgs {
    pub(crate) fn create(&self) -> Result<Files> {
        let wanted: [(_, Writer); 3] = [
            (&self.html, Report::write_html),
            (&self.junit, Report::write_junit),
            (&self.pcapng, Report::write_pcapng),
        ];
        let files = wanted.into_iter().filter_map(|(path, writer)| {
            path.as_ref().map(|path| Ok((path.clone(), create(path)?, writer)))
        });
        files.collect::<Result<_>>().map(Files)
    }
}

pub(crate) fn create(path: &Path) -> Result<File> {
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
        return Err(usage(format_args!("{} is a name for settings, not a report", path.display())));
    }
    File::create(path)
        .map_err(|error| usage(format_args!("cannot write {}: {error}", path.display())))
}

impl Files {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn write(self, report: &Report) -> Result<()> {
        for (path, file, writer) in self.0 {
            writer(report, BufWriter::new(file))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

pub(crate) fn print_check(check: &Check, json: bool) -> io::Result<()> {
    #[derive(Serialize)]
    struct Record<'a> {
        kind: &'static str,
        #[serde(flatten)]
        check: &'a Check,
    }
    if json {
        return output::json(&Record { kind: "check", check });
    }
    let figures = check
        .measured
        .iter()
        .zip(&check.limit)
        .map(|(measured, limit)| format!(" [{measured}; limit {limit}]"));
    let (verdict, figures) = (check.verdict.name().to_uppercase(), figures.collect::<String>());
    output::line(format_args!(
        "{verdict:7} {:26} {:13} {}{figures}",
        check.id,
        check.clause,
        Printable(&check.detail)
    ))
}

/// Says on standard error how far a long run has come, every two seconds.
pub(crate) struct Progress(Instant);

impl Progress {
    pub(crate) fn new() -> Self {
        Self(Instant::now())
    }

    pub(crate) fn tell(&mut self, state: impl Display) {
        if self.0.elapsed() >= Duration::from_secs(2) {
            self.0 = Instant::now();
            output::note(state);
        }
    }
}
