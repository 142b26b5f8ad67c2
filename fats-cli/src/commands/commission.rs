//! `fats commission`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use fats_net::{Endpoint, Identity, config};
use fats_proto::Account;
use fats_proto::link::ts50136::TransmitterConfig;
use fats_proto::wire::ts50136::DeviceId;

use crate::args::DialectArgs;
use crate::output::{self, Outcome, usage, verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The receiver: udp://HOST:PORT.
    #[arg(long, value_name = "URL")]
    to: Endpoint,
    /// The site's account.
    #[arg(long, value_name = "ID")]
    account: Account,
    /// The file to keep the device ID and the master key in.
    #[arg(long, value_name = "FILE")]
    identity: PathBuf,
    #[command(flatten)]
    proof: Proof,
    /// This device's ID, as 32 hex digits. By default a random one is drawn once.
    #[arg(long, value_name = "HEX")]
    device_id: Option<DeviceId>,
    #[command(flatten)]
    dialect: DialectArgs,
    #[cfg(feature = "dtls")]
    #[command(flatten)]
    trust: super::dtls::TrustArgs,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Proof {
    /// The secret, in any letter case or spacing.
    #[arg(long, value_name = "TEXT")]
    secret: Option<String>,
    /// A file that holds the secret.
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// Use a certificate instead, at the address where `fats site accept` waits.
    #[cfg(feature = "dtls")]
    #[arg(long, value_name = "HOST:PORT", value_parser = super::dtls::address)]
    dtls: Option<std::net::SocketAddr>,
}

pub(crate) async fn run(args: Args) -> Outcome {
    #[cfg(feature = "dtls")]
    if let Some(rct) = args.proof.dtls {
        let (mut identity, link) = args.open()?;
        args.trust.commission(&mut identity, link, rct, &args.to).await?;
        return args.report(&identity);
    }
    let secret = match (&args.proof.secret_file, &args.proof.secret) {
        (Some(path), _) => config::read_secret(path)?,
        (None, text) => text
            .as_deref()
            .unwrap_or_default()
            .parse()
            .map_err(|error| usage(format_args!("--secret: {error}")))?,
    };
    let (mut identity, link) = args.open()?;
    let failed = || {
        format!(
            "cannot commission at {}: a receiver is silent if the secret is not its own, or was used before",
            args.to
        )
    };
    identity.commission(link, secret, args.to.clone()).await.with_context(failed)?;
    args.report(&identity)
}

impl Args {
    fn open(&self) -> Result<(Identity, TransmitterConfig)> {
        let identity = Identity::open_or_create(&self.identity, self.account, self.device_id)?;
        let mut link = identity.link_config();
        link.dialect = self.dialect.read()?;
        Ok((identity, link))
    }

    fn report(&self, identity: &Identity) -> Outcome {
        output::line(format_args!(
            "device {} is commissioned; its keys are in {}",
            identity.device_id(),
            self.identity.display()
        ))?;
        verdict(true)
    }
}
