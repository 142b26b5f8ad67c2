//! Clocks, memory and the figures that come of them.

use std::fmt;

use anyhow::{Context, Result};
use rustix::time::{ClockId, clock_gettime};
use serde_json::{Map, Value};

fn seconds(clock: ClockId) -> f64 {
    let time = clock_gettime(clock);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// The processor seconds that `work` takes on this thread. Waiting for a core does not count.
pub(crate) fn cpu_seconds(work: impl FnOnce()) -> f64 {
    let start = seconds(ClockId::ThreadCPUTime);
    work();
    seconds(ClockId::ThreadCPUTime) - start
}

/// The processor seconds that all other threads of this process have had.
pub(crate) fn others_cpu_seconds() -> f64 {
    seconds(ClockId::ProcessCPUTime) - seconds(ClockId::ThreadCPUTime)
}

/// The bytes of this process's own memory that are resident, with the allocator's overhead.
pub(crate) fn resident_bytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
    let kibibytes = line.and_then(|line| line.split_whitespace().next()).context("no RssAnon")?;
    Ok(kibibytes.parse::<f64>()? * 1024.0)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Named results. It displays as one JSON object.
#[derive(Default)]
pub(crate) struct Figures(Map<String, Value>);

impl Figures {
    /// Keeps a figure, and shows it at once.
    pub(crate) fn put(&mut self, name: &str, value: f64) {
        let value = (value * 1000.0).round() / 1000.0;
        eprintln!("{name:<48}{value:>16.3}");
        self.0.insert(name.into(), value.into());
    }

    /// Keeps the medians of two things that were measured in turns, and of each turn's ratio.
    pub(crate) fn put_ratio(&mut self, [ratio, over, under]: [&str; 3], turns: &[(f64, f64)]) {
        self.put(over, median(turns.iter().map(|turn| turn.0)));
        self.put(under, median(turns.iter().map(|turn| turn.1)));
        self.put(ratio, median(turns.iter().map(|turn| turn.0 / turn.1)));
    }

    pub(crate) fn get(&self, name: &str) -> Result<f64> {
        self.0.get(name).and_then(Value::as_f64).with_context(|| format!("{name} is missing"))
    }

    /// Takes up the figures that another process printed.
    pub(crate) fn merge(&mut self, json: &[u8]) -> Result<()> {
        self.0.append(&mut serde_json::from_slice(json)?);
        Ok(())
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Value::Object(self.0.clone()).fmt(f)
    }
}
