//! `fats sim`.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use fats_proto::settings::MAX_LEN;
use fats_proto::wire::Printable;
use fats_sim::report::{Moment, Report, Verdict};
use fats_sim::{Scenario, Simulation, Totals};
use serde_json::json;

use crate::output::{self, Outcome, usage};
use crate::reports::{FileArgs, Progress, print_check};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A scenario file.
    #[arg(
        value_name = "SCENARIO.toml",
        required_unless_present = "random",
        conflicts_with = "random"
    )]
    scenario: Option<PathBuf>,
    /// Run this many random scenarios, with seeds that count up from --seed.
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u64).range(1..))]
    random: Option<u64>,
    /// The seed. One seed always gives one trace.
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print what happened in each run.
    #[arg(long)]
    timeline: bool,
    /// Print JSON lines, with a summary last.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    files: FileArgs,
}

pub(crate) fn run(args: Args) -> Outcome {
    let written = args.scenario.as_deref().map(read).transpose()?;
    let (files, runs) = (args.files.create()?, args.random.unwrap_or(1));
    let (mut totals, mut progress, mut shown) =
        (Totals::default(), Progress::new(), None::<Report>);
    // The runs go on when nobody reads, since the status and the files depend on all of them.
    let mut printed = Ok(());
    for seed in (0..runs).map(|run| args.seed.wrapping_add(run)) {
        let scenario = written.clone().unwrap_or_else(|| Scenario::random(seed));
        let record =
            args.timeline || (!files.is_empty() && shown.as_ref().is_none_or(Report::passed));
        let mut simulation = Simulation::new(&scenario, seed).map_err(usage)?;
        simulation.set_recording(record);
        while simulation.elapsed() < scenario.duration {
            simulation
                .run_for((scenario.duration - simulation.elapsed()).min(Duration::from_secs(600)));
            let done =
                totals.runs as f64 + simulation.elapsed().div_duration_f64(scenario.duration);
            progress.tell(format_args!(
                "{:.0} % done; {} violations so far",
                100.0 * done / runs as f64,
                totals.violations
            ));
        }
        let outcome = simulation.finish();
        let mut moments = outcome.report.timeline.iter().filter(|_| args.timeline);
        printed = printed
            .and_then(|()| moments.try_for_each(|moment| print_moment(moment, args.json)))
            .and_then(|()| print_violations(&outcome, &args));
        totals.add(&outcome);
        // The packets and the timeline are those of the first run that fails, or else of the first.
        if shown.as_ref().is_none_or(|report| report.passed() && !outcome.passed()) {
            shown = Some(outcome.report);
        }
    }
    let mut report = shown.unwrap_or_default();
    if runs > 1 {
        let all = totals.report();
        report.facts = [all.facts, vec![("Timeline and messages".into(), report.title)]].concat();
        (report.title, report.checks, report.times, report.category) =
            (all.title, all.checks, all.times, None);
    }
    files.write(&report)?;
    let printed = printed.and_then(|()| print_summary(&report, &totals, &args));
    output::verdict_after(printed, report.count(Verdict::Fail) == 0)
}

fn print_summary(report: &Report, totals: &Totals, args: &Args) -> io::Result<()> {
    report.checks.iter().try_for_each(|check| print_check(check, args.json))?;
    let Totals { runs, raised, delivered, lost, violations, .. } = *totals;
    if args.json {
        let seconds = |time: Option<Duration>| time.map(|time| time.as_secs_f64());
        output::json(&json!({
            "kind": "summary", "runs": runs, "raised": raised, "delivered": delivered, "lost": lost, "violations": violations,
            "trace_digest": totals.trace_digest(), "seed": args.seed, "mean_seconds": seconds(totals.times.mean()),
            "p95_seconds": seconds(totals.times.percentile(95)), "max_seconds": seconds(totals.times.max()),
        }))
    } else {
        let noun = if runs == 1 { "run" } else { "runs" };
        output::line(format_args!(
            "{runs} {noun}: {raised} events raised, {delivered} delivered, {lost} lost; {violations} violations"
        ))?;
        output::line(format_args!("trace digest {}", totals.trace_digest()))
    }
}

fn read(path: &Path) -> Result<Scenario> {
    let (mut bytes, in_file) =
        (Vec::new(), |problem: String| usage(format_args!("{}: {problem}", path.display())));
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_LEN as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| in_file(error.to_string()))?;
    Scenario::from_toml(&bytes).map_err(|error| in_file(error.to_string()))
}

fn print_moment(Moment { time, source, kind, text, .. }: &Moment, json: bool) -> io::Result<()> {
    if json {
        return output::json(
            &json!({"kind": "moment", "time": time.to_string(), "source": source, "event": kind, "text": text}),
        );
    }
    output::line(format_args!(
        "{:10.3} s  {source:8} {kind:12} {}",
        (*time - fats_sim::EPOCH).as_secs_f64(),
        Printable(text)
    ))
}

fn print_violations(outcome: &fats_sim::Outcome, args: &Args) -> io::Result<()> {
    let (seed, source) = (
        outcome.seed,
        args.scenario.as_ref().map_or("--random 1".into(), |path| path.display().to_string()),
    );
    let replay = format!("fats sim {source} --seed {seed} --timeline");
    outcome.violations.iter().try_for_each(|violation| match args.json {
        true => output::json(&json!({
            "kind": "violation", "seed": seed, "invariant": violation.invariant, "seconds": violation.time.as_secs_f64(),
            "detail": violation.detail, "replay": replay,
        })),
        false => output::line(format_args!("{}\n  replay it with: {replay}", Printable(&violation.to_string()))),
    })
}
