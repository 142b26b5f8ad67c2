//! The clock of machines that are stepped by hand.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use fats_proto::{Instant, Now, Utc};
use pyo3::prelude::*;

use crate::argument::{Any, Arg};
use crate::lock;
use crate::record::Show;

/// A clock that moves only when it is told to. It starts at `utc`, or at 2026-06-15 12:00 UTC.
#[pyclass(frozen, module = "fats")]
#[derive(Clone)]
pub(crate) struct Clock(Arc<Mutex<Now>>);

impl Clock {
    pub(crate) fn now(&self) -> Now {
        *lock(&self.0)
    }
}

#[pymethods]
impl Clock {
    #[new]
    #[pyo3(signature = (utc = None))]
    fn new(utc: Option<Arg<Utc>>) -> Self {
        let utc = utc.map_or(fats_sim::EPOCH, |utc| utc.0);
        Self(Arc::new(Mutex::new(Now::new(Instant::ZERO, utc))))
    }

    /// The time since the start, which drives every timer.
    #[getter]
    fn elapsed(&self) -> Duration {
        self.now().instant - Instant::ZERO
    }

    /// The wall clock.
    #[getter]
    fn utc<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.now().utc.show(py)
    }

    /// Makes the wall clock jump. No timer notices.
    fn set_utc(&self, utc: Arg<Utc>) {
        lock(&self.0).utc = utc.0;
    }

    /// Lets time pass. Then call `handle_timeout` on each machine.
    fn advance(&self, time: Arg<Duration>) {
        let mut now = lock(&self.0);
        *now = *now + time.0;
    }

    /// Lets time pass until `elapsed` is this much, as `poll_timeout` gives it. It never goes back.
    fn advance_to(&self, elapsed: Arg<Duration>) {
        let mut now = lock(&self.0);
        *now = now.advanced_to(Instant::ZERO + elapsed.0);
    }

    fn __repr__(&self) -> String {
        format!("<Clock {:?} elapsed, {}>", self.elapsed(), self.now().utc)
    }
}
