//! One module for each command.

mod commission;
mod conform;
mod decode;
mod demo;
#[cfg(feature = "dtls")]
mod dtls;
mod init;
mod log;
mod receive;
mod report;
mod send;
mod sim;
mod site;
mod status;
mod transmit;
mod user;

use crate::output::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show alarms crossing loopback to two receivers, with one path cut on the way.
    Demo(demo::Args),
    /// Explain frames from raw bytes, hex dumps, logs or packet captures.
    Decode(decode::Args),
    /// Send one message or poll, and wait for its acknowledgement.
    Send(send::Args),
    /// Run a receiver: store each message, then acknowledge it.
    Receive(receive::Args),
    /// Run a transmitter, with panel events on standard input.
    Transmit(transmit::Args),
    /// Commission a TS 50136-9 device with a secret from `fats site issue`.
    Commission(commission::Args),
    /// Write a commented configuration file.
    Init(init::InitArgs),
    /// Check a configuration file.
    Check(init::CheckArgs),
    /// Add, import, list and remove a receiver's sites.
    Site(site::Args),
    /// Manage the users of a receiver.
    User(user::Args),
    /// Show a receiver's sites and paths.
    Status(status::Args),
    /// Print, export or verify a receiver's log.
    Log(log::Args),
    /// Run a scenario, or random ones, on virtual time.
    Sim(sim::Args),
    /// Run the standards' test procedures against a device.
    Conform(conform::Args),
    /// Give a receiver's transmission times and availability against the category.
    Report(report::Args),
}

impl Command {
    pub(crate) async fn run(self) -> Outcome {
        match self {
            Self::Demo(args) => demo::run(args).await,
            Self::Decode(args) => decode::run(args),
            Self::Send(args) => send::run(args).await,
            Self::Receive(args) => receive::run(args).await,
            Self::Transmit(args) => transmit::run(args).await,
            Self::Commission(args) => commission::run(args).await,
            Self::Init(args) => init::init(args),
            Self::Check(args) => init::check(args),
            Self::Site(args) => site::run(args),
            Self::User(args) => user::run(args),
            Self::Status(args) => status::run(args),
            Self::Log(args) => log::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Conform(args) => conform::run(args).await,
            Self::Report(args) => report::run(args),
        }
    }
}
