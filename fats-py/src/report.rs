//! The report of a simulation or of test procedures.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fats_sim::report::{self, Check, Moment, Verdict};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::argument::Any;
use crate::error::IoError;
use crate::record::{Show, record};

/// What a simulation or a run of test procedures showed.
#[pyclass(frozen, module = "fats")]
#[derive(Clone)]
pub(crate) struct Report(pub(crate) Arc<report::Report>);

impl Report {
    fn write(
        &self,
        py: Python<'_>,
        path: PathBuf,
        write: impl FnOnce(&report::Report, &mut BufWriter<File>) -> io::Result<()> + Send,
    ) -> PyResult<()> {
        let written = py.detach(|| {
            let mut file = BufWriter::new(File::create(&path)?);
            write(&self.0, &mut file).and_then(|()| file.flush())
        });
        written
            .map_err(|error| IoError::new_err(format!("cannot write {}: {error}", path.display())))
    }
}

#[pymethods]
impl Report {
    /// Its heading.
    #[getter]
    fn title(&self) -> &str {
        &self.0.title
    }

    /// Whether some check passed, and none failed.
    #[getter]
    fn passed(&self) -> bool {
        self.0.passed()
    }

    /// The verdicts.
    #[getter]
    fn checks<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.0.checks.show(py)
    }

    /// What happened to paths, alarms and faults.
    #[getter]
    fn timeline<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.0.timeline.show(py)
    }

    /// Every transmission time, the shortest first.
    #[getter]
    fn times(&self) -> Vec<Duration> {
        self.0.times.iter().flat_map(|(time, count)| (0..count).map(move |_| time)).collect()
    }

    /// Writes a self-contained, printable page.
    fn write_html(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.write(py, path, |report, file| report.write_html(file))
    }

    /// Writes the verdicts as JUnit XML.
    fn write_junit(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.write(py, path, |report, file| report.write_junit(file))
    }

    /// Writes the packets as pcapng.
    fn write_pcapng(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.write(py, path, |report, file| report.write_pcapng(file))
    }

    fn __repr__(&self) -> String {
        let [passed, failed, skipped] =
            [Verdict::Pass, Verdict::Fail, Verdict::Skipped].map(|verdict| self.0.count(verdict));
        format!("<Report {:?}: {passed} passed, {failed} failed, {skipped} skipped>", self.0.title)
    }
}

impl Show for Report {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.clone().into_bound_py_any(py)
    }
}

impl Show for Check {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        record!(py, "Check" {
            id: self.id, clause: self.clause, verdict: self.verdict, detail: self.detail,
            measured: self.measured, limit: self.limit,
        })
    }
}

impl Show for Moment {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        record!(py, "Moment" { time: self.time, source: self.source, event: self.kind, text: self.text })
    }
}
