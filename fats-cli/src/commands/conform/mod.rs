//! `fats conform`.

mod operator;
mod receiver;
mod transmitter;

use std::time::Duration;

use anyhow::Result;
use fats_net::conform::SocketDevice;
use fats_proto::link::Protocol;
use fats_proto::settings::{CategorySetting, Time};
use fats_sim::ScenarioError;
use fats_sim::conform::{self, Device, Plan};
use fats_sim::report::{Check, Report, Verdict};
use serde_json::json;

use crate::args::choice;
use crate::output::{self, Outcome, usage, verdict};
use crate::reports::{FileArgs, print_check};
use crate::service;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    target: Target,
}

#[derive(clap::Subcommand)]
enum Target {
    /// Test a receiver. The bench plays the SPT, and sends fire alarms.
    Receiver(receiver::Args),
    /// Test a transmitter. The bench plays its receivers.
    Transmitter(transmitter::Args),
    /// Play a transmitter's receivers, and inject faults at random or as they are typed.
    Emulate(transmitter::EmulateArgs),
    /// List the procedures.
    List,
}

#[derive(clap::Args)]
struct Common {
    /// Test our own machine on virtual time, in this protocol, instead of a device.
    #[arg(long, value_name = "PROTOCOL", ignore_case = true, value_parser = choice(Protocol::ALL, Protocol::name))]
    reference: Option<Protocol>,
    /// The category whose limits apply.
    #[arg(long, value_name = "NAME", default_value = "tcvn-14538")]
    category: CategorySetting,
    /// Skip the procedures that wait in real time.
    #[arg(long)]
    quick: bool,
    /// Skip the procedures that can take longer than this. For a real device, the default is 3h.
    #[arg(long, value_name = "TIME", conflicts_with = "quick")]
    longest: Option<Time>,
    /// Run only the procedures whose names start like this. It can be repeated.
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    /// The seed of the faults' times.
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print each check as JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    operator: operator::Args,
    #[command(flatten)]
    files: FileArgs,
}

type Run<L> = dyn FnOnce(&mut dyn Device, &Plan<L>, &mut dyn FnMut(&Check)) -> Result<Report, ScenarioError>
    + Send;

impl Common {
    /// Gives a real device its operator, its progress lines and Ctrl-C.
    fn prepare(
        &self,
        mut device: SocketDevice,
        may_prompt: bool,
    ) -> Result<Box<dyn Device + Send>> {
        self.operator.attend(&mut device, may_prompt && !self.quick)?;
        if !self.quick {
            device.on_procedure(|name| output::note(format_args!("running {name}")));
        }
        let (stop, remote) = (service::stop_requested()?, device.remote());
        tokio::spawn(async move {
            stop.await;
            remote.cancel();
        });
        Ok(Box::new(device))
    }

    async fn run<L: Send + 'static>(
        &self,
        mut device: Box<dyn Device + Send>,
        mut plan: Plan<L>,
        run: Box<Run<L>>,
    ) -> Outcome {
        let usual =
            if self.reference.is_some() { Duration::MAX } else { Duration::from_secs(3 * 3600) };
        plan.longest =
            if self.quick { Duration::ZERO } else { self.longest.map_or(usual, |time| time.0) };
        (plan.category, plan.seed, plan.only) = (self.category.0, self.seed, self.only.clone());
        let (files, json) = (self.files.create()?, self.json);
        let work = move || run(&mut *device, &plan, &mut |check| drop(print_check(check, json)));
        let report = tokio::task::spawn_blocking(work).await?.map_err(usage)?;
        files.write(&report)?;
        let [passed, failed, skipped] =
            [Verdict::Pass, Verdict::Fail, Verdict::Skipped].map(|verdict| report.count(verdict));
        let printed = if json {
            output::json(
                &json!({"kind": "summary", "passed": passed, "failed": failed, "skipped": skipped}),
            )
        } else {
            output::line(format_args!("{passed} passed, {failed} failed, {skipped} skipped"))
        };
        output::verdict_after(printed, report.passed())
    }
}

pub(crate) async fn run(args: Args) -> Outcome {
    match args.target {
        Target::Receiver(args) => receiver::run(args).await,
        Target::Transmitter(args) => transmitter::run(args).await,
        Target::Emulate(args) => transmitter::emulate(args).await,
        Target::List => {
            let lists = ["receiver", "transmitter"].into_iter().zip(conform::procedures());
            let rows = lists.flat_map(|(device, list)| {
                list.into_iter().map(move |(name, clause)| [device, name, clause].map(String::from))
            });
            output::table(["DEVICE", "PROCEDURE", "CLAUSE"], rows)?;
            verdict(true)
        }
    }
}
