//! `fats conform receiver`.

use std::path::PathBuf;

use anyhow::Result;
use fats_net::conform::SocketDevice;
use fats_net::{Endpoint, Identity};
use fats_proto::link::{Path, dc09};
use fats_proto::role::spt::Receiver;
use fats_proto::{Account, Key};
use fats_sim::conform::{Device, Plan, Port, ReferenceReceiver, test_receiver};

use super::Common;
use crate::args::{DialectArgs, KeyArgs};
use crate::output::{Outcome, usage};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The receiver's primary interface: tcp://HOST:PORT or udp://HOST:PORT. Repeat this and the next
    /// two for the second of a redundant pair.
    #[arg(
        long,
        value_name = "URL",
        required_unless_present = "reference",
        conflicts_with = "reference"
    )]
    to: Vec<Endpoint>,
    /// Its backup interface.
    #[arg(long, value_name = "URL")]
    to_backup: Vec<Endpoint>,
    /// Its Sur-Gard output. The bench then plays the centre too.
    #[arg(long, value_name = "HOST:PORT", value_parser = |text: &str| format!("tcp://{text}").parse::<Endpoint>())]
    surgard: Vec<Endpoint>,
    /// Allow a target that is not on loopback. Make sure first that it is not a live centre: the test
    /// alarms can call out the fire brigade.
    #[arg(long)]
    allow_remote: bool,
    /// The DC-09 account to test with.
    #[arg(long, value_name = "ID", required_unless_present_any = ["reference", "identity"])]
    account: Option<Account>,
    /// The digits after R.
    #[arg(long, value_name = "R")]
    receiver: Option<String>,
    /// The digits after L.
    #[arg(long, value_name = "L")]
    line: Option<String>,
    #[command(flatten)]
    key: KeyArgs,
    /// Another account that the receiver knows, for another key size. It can be repeated.
    #[arg(long, value_name = "ID=KEYHEX")]
    other_account: Vec<String>,
    /// For TS 50136-9: the file that `fats commission` wrote, one for each receiver.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["KeyArgs", "other_account", "receiver", "line"])]
    identity: Vec<PathBuf>,
    #[command(flatten)]
    dialect: DialectArgs,
    #[command(flatten)]
    common: Common,
}

pub(super) async fn run(args: Args) -> Outcome {
    let (device, plan): (Box<dyn Device + Send>, _) = match args.common.reference {
        Some(protocol) => {
            let (device, plan) =
                ReferenceReceiver::new(protocol, args.common.category.0).map_err(usage)?;
            (Box::new(device), plan)
        }
        None => {
            let ports = |endpoints: &[Endpoint], port: fn(usize) -> Port| {
                (0..).map(port).zip(endpoints.to_vec()).collect::<Vec<_>>()
            };
            let paths = [
                ports(&args.to, |index| Port::Path(Path::Primary, index)),
                ports(&args.to_backup, |index| Port::Path(Path::Backup, index)),
            ];
            let device = SocketDevice::receiver(
                [paths.concat(), ports(&args.surgard, Port::Centre)].concat(),
                args.allow_remote,
            );
            let device = device.map_err(|error| {
                if error.is_usage() && !args.allow_remote {
                    usage(format_args!("{error} (--allow-remote)"))
                } else {
                    error.into()
                }
            })?;
            (args.common.prepare(device, true)?, args.plan()?)
        }
    };
    args.common
        .run(device, plan, Box::new(|device, plan, tell| test_receiver(device, plan, tell)))
        .await
}

impl Args {
    fn plan(&self) -> Result<Plan<Receiver>> {
        let mut plan = Plan::new(Vec::new());
        for path in &self.identity {
            let identity = Identity::open(path)?;
            let mut link = identity.link_config();
            link.dialect = self.dialect.read()?;
            plan.links.push(Receiver::Ts50136(link, identity.credentials()?));
        }
        if let Some(account) = self.account.filter(|_| self.identity.is_empty()) {
            let mut link = dc09::TransmitterConfig::new(account);
            (link.key, link.receiver, link.line) =
                (self.key.read()?, self.receiver.clone(), self.line.clone());
            plan.links = vec![Receiver::Dc09(link); self.to.len()];
        }
        for text in &self.other_account {
            let (account, key) =
                text.split_once('=').ok_or_else(|| usage("--other-account: expected ID=KEYHEX"))?;
            plan.other_keys
                .push((account.parse().map_err(usage)?, Key::from_hex(key).map_err(usage)?));
        }
        if plan.links.len() == self.to.len() {
            Ok(plan)
        } else {
            Err(usage("give one --identity for each --to"))
        }
    }
}
