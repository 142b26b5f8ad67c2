//! Printing. Results go to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use fats_proto::wire::Printable;
use serde::Serialize;

/// What a command gives back.
pub(crate) type Outcome = anyhow::Result<ExitCode>;

pub(crate) fn verdict(passed: bool) -> Outcome {
    Ok(if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The verdict of a job whose result has been printed. A reader that left early ends a command with
/// status 0, which must not hide a failure.
pub(crate) fn verdict_after(printed: io::Result<()>, passed: bool) -> Outcome {
    if passed {
        printed?;
    }
    verdict(passed)
}

/// An error that ends the command with status 2.
pub(crate) fn usage(problem: impl Display) -> anyhow::Error {
    fats_net::Error::Invalid(problem.to_string()).into()
}

pub(crate) fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// One line of the result, flushed at once.
pub(crate) fn line(text: impl Display) -> io::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(format!("{text}\n").as_bytes()).and_then(|()| out.flush())
}

/// One line on standard error.
pub(crate) fn note(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub(crate) fn json(value: &impl Serialize) -> io::Result<()> {
    line(to_json(value)?)
}

pub(crate) fn to_json(value: &impl Serialize) -> io::Result<String> {
    Ok(fats_net::json_line(value)?)
}

/// Rows under a header, in columns for people.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> io::Result<()> {
    columns(&header.map(String::from), rows.into_iter().map(Vec::from))
}

/// The same, for rows whose length is not known beforehand.
pub(crate) fn columns(
    header: &[String],
    rows: impl Iterator<Item = Vec<String>>,
) -> io::Result<()> {
    let printable = |row: Vec<String>| row.iter().map(|cell| Printable(cell).to_string()).collect();
    let rows: Vec<Vec<_>> = [header.to_vec()].into_iter().chain(rows.map(printable)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> = (0..header.len()).filter_map(width).collect();
    let mut out = io::BufWriter::new(io::stdout().lock());
    for row in &rows {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    out.flush()
}

/// CSV on standard output, in which no cell can be taken for a formula.
pub(crate) struct Csv(csv::Writer<io::Stdout>);

impl Csv {
    pub(crate) fn new(header: &[impl AsRef<str>]) -> io::Result<Self> {
        let mut csv = Self(csv::Writer::from_writer(io::stdout()));
        csv.row(header).map(|()| csv)
    }

    pub(crate) fn row(&mut self, cells: &[impl AsRef<str>]) -> io::Result<()> {
        let cells = cells.iter().map(|cell| as_text(cell.as_ref()));
        self.0.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn as_text(cell: &str) -> String {
    let printable = Printable(cell).to_string();
    // Where `;` is the separator, a spreadsheet starts a new cell after each one.
    let guard = |part: &str| {
        format!(
            "{}{part}",
            if part.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" }
        )
    };
    printable.split(';').map(guard).collect::<Vec<_>>().join(";")
}
