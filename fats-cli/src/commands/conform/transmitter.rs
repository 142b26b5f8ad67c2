//! `fats conform transmitter` and `fats conform emulate`.

use std::path::PathBuf;

use anyhow::Result;
use fats_net::conform::{Remote, SocketDevice};
use fats_net::{Endpoint, config, os_rng};
use fats_proto::Account;
use fats_proto::link::ts50136::Enrolment;
use fats_proto::link::{Path, dc09};
use fats_proto::role::rct::SiteLink;
use fats_proto::settings::Time;
use fats_proto::wire::ts50136::DeviceId;
use fats_sim::conform::{self, Device, Fault, Plan, Port, ReferenceTransmitter, test_transmitter};

use super::Common;
use crate::args::KeyArgs;
use crate::output::{self, Outcome, usage};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Where the bench listens for the primary path: tcp://HOST:PORT or udp://HOST:PORT. Repeat this
    /// and the next for a second receiver.
    #[arg(
        long,
        value_name = "URL",
        required_unless_present = "reference",
        conflicts_with = "reference"
    )]
    listen: Vec<Endpoint>,
    /// The same for the backup path.
    #[arg(long, value_name = "URL")]
    listen_backup: Vec<Endpoint>,
    /// The transmitter's account.
    #[arg(long, value_name = "ID", required_unless_present = "reference")]
    account: Option<Account>,
    #[command(flatten)]
    key: KeyArgs,
    /// For TS 50136-9: where to write a fresh secret for the transmitter, one for each receiver.
    #[arg(long, value_name = "FILE", conflicts_with = "KeyArgs")]
    secret_file: Vec<PathBuf>,
    #[command(flatten)]
    common: Common,
}

/// Type a fault's name to inject it: halt, refusal, nak, refusal-then-halt, alarm-7-s, poll-7-s,
/// alarm-16-s, poll-16-s, alarm-never, poll-never, malformed or wrong-sequence. Those about alarms need
/// --hook.
#[derive(clap::Args)]
pub(super) struct EmulateArgs {
    #[command(flatten)]
    bench: Args,
    /// How long to run.
    #[arg(long, value_name = "TIME", default_value = "2h")]
    duration: Time,
    /// Also inject a random fault about this often.
    #[arg(long, value_name = "TIME")]
    every: Option<Time>,
}

type Target = (Box<dyn Device + Send>, Plan<SiteLink>, Option<Remote>);

impl Args {
    fn target(&self, may_prompt: bool) -> Result<Target> {
        if let Some(protocol) = self.common.reference {
            let (device, plan) =
                ReferenceTransmitter::new(protocol, self.common.category.0).map_err(usage)?;
            return Ok((Box::new(device), plan, None));
        }
        let account = self.account.ok_or_else(|| usage("give --account"))?;
        let mut links = vec![
            SiteLink::Dc09(account, dc09::AccountConfig::new(self.key.read()?));
            self.listen.len()
        ];
        if !self.secret_file.is_empty() && self.secret_file.len() != links.len() {
            return Err(usage("give one --secret-file for each --listen"));
        }
        let paths = [(Path::Primary, &self.listen), (Path::Backup, &self.listen_backup)];
        let ports = paths.into_iter().flat_map(|(path, endpoints)| {
            (0..).map(move |index| Port::Path(path, index)).zip(endpoints.clone())
        });
        let device = SocketDevice::transmitter(ports.collect())?;
        for (link, path) in links.iter_mut().zip(&self.secret_file) {
            let (enrolment, secret) =
                Enrolment::issue(account, DeviceId::random(&mut os_rng()), &mut os_rng());
            config::write_secret(path, &secret)?;
            *link = SiteLink::Ts50136(enrolment);
        }
        let remote = device.remote();
        let device = self.common.prepare(device, may_prompt)?;
        output::note("the bench is listening: start the transmitter");
        Ok((device, Plan::new(links), Some(remote)))
    }
}

pub(super) async fn run(args: Args) -> Outcome {
    let (device, plan, _) = args.target(true)?;
    args.common
        .run(device, plan, Box::new(|device, plan, tell| test_transmitter(device, plan, tell)))
        .await
}

pub(super) async fn emulate(EmulateArgs { bench, duration, every }: EmulateArgs) -> Outcome {
    let (device, plan, remote) = bench.target(false)?;
    if let Some(remote) = remote {
        std::thread::spawn(move || {
            for line in std::io::stdin()
                .lines()
                .map_while(Result::ok)
                .filter(|line| !line.trim().is_empty())
            {
                match Fault::ALL.iter().find(|fault| fault.name().eq_ignore_ascii_case(line.trim()))
                {
                    Some(&fault) => remote.command(fault),
                    None => {
                        let names: Vec<_> = Fault::ALL.iter().map(|fault| fault.name()).collect();
                        output::note(format_args!(
                            "there is no such fault: use {}",
                            names.join(", ")
                        ))
                    }
                }
            }
        });
    }
    let gap = every.map(|every| every.0);
    bench
        .common
        .run(
            device,
            plan,
            Box::new(move |device, plan, tell| {
                conform::emulate(device, plan, duration.0, gap, tell)
            }),
        )
        .await
}
