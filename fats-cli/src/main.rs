//! The `fats` command: arguments and printing only.

mod args;
mod commands;
mod lines;
mod output;
mod reports;
mod service;

use std::process::ExitCode;

use clap::Parser;
use fats_proto::wire::Printable;

use crate::commands::Command;

/// Carries fire alarms over SIA DC-09 and CLC/TS 50136-9.
///
/// fats is not certified. Its TS 50136-9 is a reconstruction of the 2013 edition, untested against
/// other vendors' equipment.
///
/// Exit status: 0 success; 1 the job failed; 2 bad usage or configuration.
#[derive(Parser)]
#[command(name = "fats", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let cli = args::parse::<Cli>();
    // A closed standard error must not stop a receiver.
    let logger = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
    logger.log_internal_errors(false).init();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime.map_err(anyhow::Error::from).and_then(|runtime| {
        let outcome = runtime.block_on(cli.command.run());
        // A thread may still be waiting on standard input.
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        // As in `fats log | head`: the reader has what it wanted.
        if output::is_broken_pipe(&error) {
            return ExitCode::SUCCESS;
        }
        output::note(format_args!("error: {}", Printable(&format!("{error:#}"))));
        let is_usage = error.downcast_ref().is_some_and(fats_net::Error::is_usage);
        ExitCode::from(if is_usage { 2 } else { 1 })
    })
}
