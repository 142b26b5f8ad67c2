//! A whole system on virtual time.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fats_sim::{Action, Line, Outcome, Scenario, Totals};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::argument::{Any, Arg, Index, Options, Read, bytes};
use crate::error::{Stopped, invalid};
use crate::lock;
use crate::mailbox::Mailbox;
use crate::record::{Show, record};
use crate::report::Report;

/// How long the simulation runs before Python can look at its signals.
const SLICE: Duration = Duration::from_millis(50);
const STEP: Duration = Duration::from_secs(5);

#[pyclass(frozen, module = "fats._native")]
pub(crate) struct Simulation {
    world: Mutex<Option<fats_sim::Simulation>>,
    /// How long the scenario lasts.
    #[pyo3(get)]
    duration: Duration,
}

impl Simulation {
    fn of(py: Python<'_>, scenario: &Scenario, seed: u64, record: bool) -> PyResult<Self> {
        let mut world = py.detach(|| fats_sim::Simulation::new(scenario, seed)).map_err(invalid)?;
        world.set_recording(record);
        Ok(Self { world: Mutex::new(Some(world)), duration: scenario.duration })
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut fats_sim::Simulation) -> T + Send,
    ) -> PyResult<T> {
        py.detach(|| lock(&self.world).as_mut().map(call)).ok_or_else(finished)
    }
}

fn finished() -> PyErr {
    Stopped::new_err("the simulation has finished")
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (py, options) = (options.py(), Options(options));
        let mut scenario = Scenario::new(options.get("protocol")?);
        options.set("second_protocol", &mut scenario.receivers[1])?;
        (scenario.name, scenario.sites) = (options.get("name")?, options.get("sites")?);
        (scenario.category, scenario.mode) = (options.get("category")?, options.get("mode")?);
        (scenario.routing, scenario.polling) = (options.get("routing")?, options.get("polling")?);
        scenario.lines = [options.get("primary")?, options.get("backup")?];
        scenario.transports = [options.get("transport")?; 2];
        (scenario.format, scenario.queue) = (options.get("format")?, options.get("queue")?);
        options.set("key_age", &mut scenario.key_limits.age)?;
        options.set("key_packets", &mut scenario.key_limits.packets)?;
        options.set("store_time", &mut scenario.store_time)?;
        scenario.expect_times = options.get("expect_times")?;
        Self::of(py, &scenario, options.get("seed")?, options.get("record")?)
    }

    #[staticmethod]
    fn from_toml(file: &Any<'_>, seed: Arg<u64>, record: bool) -> PyResult<Self> {
        Self::of(file.py(), &Scenario::from_toml(&bytes(file)?).map_err(invalid)?, seed.0, record)
    }

    fn act(&self, py: Python<'_>, action: Arg<Action>, after: Arg<Duration>) -> PyResult<()> {
        let done = self.with(py, |world| match after.0 {
            Duration::ZERO => world.apply(action.0),
            delay => world.schedule(delay, action.0),
        });
        done?.map_err(invalid)
    }

    /// Runs towards `end` for a slice of real time, and returns whether it got there.
    fn run_towards(&self, py: Python<'_>, end: Arg<Duration>) -> PyResult<bool> {
        self.with(py, |world| {
            let start = Instant::now();
            while world.elapsed() < end.0 && start.elapsed() < SLICE {
                world.run_for((end.0 - world.elapsed()).min(STEP));
            }
            world.elapsed() >= end.0
        })
    }

    fn elapsed(&self, py: Python<'_>) -> PyResult<Duration> {
        self.with(py, |world| world.elapsed())
    }

    fn timeline<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.with(py, |world| world.timeline().to_vec())?.show(py)
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Mailbox> {
        let world = py.detach(|| lock(&self.world).take()).ok_or_else(finished)?;
        Mailbox::worked(|post| {
            let (mut outcome, mut totals) = (world.finish(), Totals::default());
            totals.add(&outcome);
            let report = Report(Arc::new(std::mem::take(&mut outcome.report)));
            post.put(Ok(Finished { outcome, digest: totals.trace_digest(), report }));
        })
    }
}

struct Finished {
    outcome: Outcome,
    digest: String,
    report: Report,
}

impl Show for Finished {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        let Self { outcome, digest, report } = self;
        let violations: Vec<_> = outcome.violations.iter().map(ToString::to_string).collect();
        record!(py, "fats._simulation", "Outcome" {
            seed: outcome.seed, passed: report.0.passed(), raised: outcome.raised,
            delivered: outcome.delivered, lost: outcome.lost, block_faults: outcome.block_faults,
            violations: violations, mean_time: outcome.times.mean(),
            p95_time: outcome.times.percentile(95), max_time: outcome.times.max(),
            trace_digest: *digest, report: *report,
        })
    }
}

impl Read for Line {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let preset = |name: String| {
            Self::from_name(&name).ok_or_else(|| invalid("expected perfect, fixed or mobile"))
        };
        if value.is_instance_of::<PyString>() {
            return preset(String::read(value)?);
        }
        let options = crate::link::options_of("Line", value)?;
        let mut line = preset(options.get("preset")?)?;
        options.set("delay", &mut line.delay)?;
        options.set("jitter", &mut line.jitter)?;
        options.set("loss", &mut line.loss)?;
        options.set("duplication", &mut line.duplication)?;
        options.set("reordering", &mut line.reordering)?;
        options.set("corruption", &mut line.corruption)?;
        Ok(line)
    }
}

impl Read for Action {
    fn read(value: &Any<'_>) -> PyResult<Self> {
        let of = Options(value);
        let one = |name| of.get(name).map(|Index(index)| index);
        let some = |name| of.get::<Option<Index>>(name).map(|index| index.map(|index| index.0));
        Ok(match of.get::<String>("action")?.as_str() {
            "raise" => Self::Raise { site: one("site")?, payload: of.get("payload")? },
            "path" => Self::Path {
                path: of.get("path")?,
                site: some("site")?,
                receiver: some("receiver")?,
                up: of.get("up")?,
            },
            "line" => Self::Line { path: of.get("path")?, line: of.get("line")? },
            "power" => Self::Power { node: of.get("node")?, on: of.get("on")? },
            "store" => Self::Store { node: of.get("node")?, full: of.get("full")? },
            "jump" => Self::ClockJump { node: of.get("node")?, millis: of.get("millis")? },
            "drift" => Self::ClockDrift { node: of.get("node")?, ppm: of.get("ppm")? },
            "centre-link" => Self::CentreLink { receiver: one("receiver")?, up: of.get("up")? },
            _ => return Err(invalid("there is no such action")),
        })
    }
}
